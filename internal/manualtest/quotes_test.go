package manualtest

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	goBlock     = regexp.MustCompile("(?s)```go\n(.*?)```")
	indentation = regexp.MustCompile(`(?m)^[ \t]+|\r`)
)

// read joins the files that match the patterns, without their indentation.
func read(t *testing.T, patterns ...string) string {
	var all strings.Builder
	for _, pattern := range patterns {
		files, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, files, pattern)
		for _, file := range files {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			all.Write(indentation.ReplaceAll(text, nil))
		}
	}
	return all.String()
}

func TestEveryGoBlockInTheManualComesFromTestedCode(t *testing.T) {
	tested := read(t, "*.go")
	blocks := goBlock.FindAllStringSubmatch(read(t, "../../README.md", "../../docs/*.md"), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		assert.True(t, strings.Contains(tested, block[1]), "no tested file has:\n%s", block[1])
	}
}

// The blocks have no imports, so the names of packages are all that may be undefined.
func TestEachPageDeclaresTheNamesThatItsGoBlocksUse(t *testing.T) {
	aPackage := regexp.MustCompile(`undefined: (assert|bytes|cmp|context|ctxcond|errors|fmt|http|net|os|rand|slices|sort|sync|synctest|testing|time)$`)
	pages, err := filepath.Glob("../../docs/*.md")
	require.NoError(t, err)
	for _, page := range append(pages, "../../README.md") {
		source := "package page\n"
		for _, block := range goBlock.FindAllStringSubmatch(read(t, page), -1) {
			source += block[1]
		}
		positions := token.NewFileSet()
		file, err := parser.ParseFile(positions, page, source, 0)
		require.NoError(t, err)
		checker := types.Config{Error: func(err error) {
			if strings.Contains(err.Error(), "undefined") {
				assert.Regexp(t, aPackage, err.Error())
			}
		}}
		_, _ = checker.Check("page", positions, []*ast.File{file}, nil) // Error has seen each fault
	}
}
