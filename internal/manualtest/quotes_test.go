// Package manualtest holds the code that the manual shows, and checks that the manual
// shows only tested code.
package manualtest

import (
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
	tested := read(t, "*_test.go", "../../example_test.go", "../../examples/*/*.go")
	blocks := goBlock.FindAllStringSubmatch(read(t, "../../README.md", "../../docs/*.md"), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		assert.True(t, strings.Contains(tested, block[1]), "no tested file has:\n%s", block[1])
	}
}
