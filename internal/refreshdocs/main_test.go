package main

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
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func manual(t *testing.T) []page {
	pages, err := readPages(os.DirFS("../.."))
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

func TestNoPageHasDrifted(t *testing.T) {
	for _, p := range manual(t) {
		for _, drift := range p.drifts {
			t.Error(drift)
		}
	}
}

// The blocks have no imports, so the names of packages are all that may be undefined. The HTTP page
// also builds on the README's handler, and says so.
func TestEachPageDeclaresTheNamesThatItsGoBlocksUse(t *testing.T) {
	aPackage := regexp.MustCompile(`undefined: (assert|cmp|context|ctxcond|errors|fmt|http|list|net|os|rand|slices|sort|sync|synctest|testing|time)$`)
	fromTheREADME := regexp.MustCompile(`^docs/http\.md:.*undefined: (Value|allowWait)$`)
	for _, p := range manual(t) {
		positions := token.NewFileSet()
		file, err := parser.ParseFile(positions, p.name, "package page\n"+strings.Join(p.code, "\n"), 0)
		require.NoError(t, err)
		checker := types.Config{Error: func(err error) {
			if strings.Contains(err.Error(), "undefined") && !fromTheREADME.MatchString(err.Error()) {
				assert.Regexp(t, aPackage, err.Error())
			}
		}}
		_, _ = checker.Check("page", positions, []*ast.File{file}, nil) // Error has seen each fault
	}
}

// An interactive zsh does not take # to start a comment.
func TestNoCommandHasAComment(t *testing.T) {
	var commands []string
	for _, p := range manual(t) {
		commands = append(commands, regexp.MustCompile("(?s)```sh\n.*?```").FindAllString(strings.Join(p.lines, "\n"), -1)...)
	}
	require.NotEmpty(t, commands)
	for _, block := range commands {
		assert.NotContains(t, block, "#")
	}
}

func repositoryWith(readme string) fstest.MapFS {
	return fstest.MapFS{
		"README.md": {Data: []byte(readme)},
		"a.go":      {Data: []byte("package a\n\nimport (\n\t\"io\"\n)\n\n// A is shown.\nvar A = io.EOF\n")},
	}
}

func TestDriftIsPlacedInThePageAndInTheGoFileAndARefreshEndsIt(t *testing.T) {
	const before, after = "Title\n<!-- a.go -->\n```go\n// A is shown.\n", "```\nEnd\n"
	for _, stale := range []string{"", "var A = nil\n", "var B\nvar A = io.EOF\n"} {
		repository := repositoryWith(before + stale + after)
		pages, err := readPages(repository)
		require.NoError(t, err)
		assert.Equal(t, []string{"README.md:5 differs from a.go:8. Make the change in the Go file, and then run: " + command}, pages[0].drifts)

		root := t.TempDir()
		require.NoError(t, os.CopyFS(root, repository))
		var report strings.Builder
		require.NoError(t, refreshAll(root, &report))
		assert.Equal(t, "refreshed README.md\n", report.String())
		fresh, err := os.ReadFile(filepath.Join(root, "README.md"))
		require.NoError(t, err)
		assert.Equal(t, before+"var A = io.EOF\n"+after, string(fresh))
	}
}

func TestBlockThatCannotBeRefreshedIsAnErrorThatNamesItsLine(t *testing.T) {
	for readme, want := range map[string]string{
		"```go\n```\n":                            "README.md:1: the line above a Go block must name its file",
		"<!-- b.go -->\n```go\n```\n":             "README.md:1: open b.go",
		"<!-- a.go -->\n```go\n":                  "README.md:2: the Go block is not closed",
		"<!-- a.go -->\n```go\nProse\n```sh\n```": "README.md:2: the Go block is not closed",
	} {
		_, err := readPages(repositoryWith(readme))
		require.Error(t, err)
		assert.Contains(t, err.Error(), want)
	}
}
