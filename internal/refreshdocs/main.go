// Refreshdocs copies tested Go code into the manual. Run it in the repository's root:
//
//	go run ./internal/refreshdocs
//
// In README.md and docs/, the line above each Go block is a comment that names a file:
//
//	<!-- internal/recipes/limiter.go -->
//
// The block is all of that file below its imports.
package main

import (
	"fmt"
	"go/parser"
	"go/token"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const command = "go run ./internal/refreshdocs"

func main() {
	log.SetFlags(0)
	if err := refreshAll(".", os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// refreshAll rewrites the pages under root that have drifted, and names them in report. If
// any block lacks its source, it rewrites none.
func refreshAll(root string, report io.Writer) error {
	pages, err := readPages(os.DirFS(root))
	if err != nil {
		return err
	}
	for _, p := range pages {
		if len(p.drifts) == 0 {
			continue
		}
		if err := os.WriteFile(filepath.Join(root, p.name), []byte(strings.Join(p.lines, "\n")), 0o644); err != nil {
			return err
		}
		fmt.Fprintln(report, "refreshed", p.name)
	}
	return nil
}

// A page is a page of the manual as it should be.
type page struct {
	name   string
	lines  []string
	code   []string // the lines of its Go blocks
	drifts []string // for each block that is different on disk, where it first differs
}

func readPages(repository fs.FS) (pages []page, err error) {
	names, _ := fs.Glob(repository, "docs/*.md") // it fails only for a bad pattern
	for _, name := range append(names, "README.md") {
		p, err := readPage(repository, name)
		if err != nil {
			return nil, err
		}
		pages = append(pages, p)
	}
	return pages, nil
}

var sourceComment = regexp.MustCompile(`^<!-- (\S+\.go) -->$`)

func readPage(repository fs.FS, name string) (page, error) {
	p := page{name: name}
	lines, err := readLines(repository, name)
	if err != nil {
		return p, fmt.Errorf("%w; is this the repository's root?", err)
	}
	for i := 0; i < len(lines); i++ {
		if p.lines = append(p.lines, lines[i]); strings.TrimSpace(lines[i]) != "```go" {
			continue
		}
		source, length := sourceComment.FindStringSubmatch(lines[max(i-1, 0)]), slices.Index(lines[i+1:], "```")
		if source == nil {
			return p, fmt.Errorf("%s:%d: the line above a Go block must name its file, as in <!-- internal/recipes/limiter.go -->", name, i+1)
		}
		shown := lines[i+1 : i+1+max(length, 0)]
		if length < 0 || slices.ContainsFunc(shown, func(line string) bool { return strings.HasPrefix(line, "```") }) {
			return p, fmt.Errorf("%s:%d: the Go block is not closed", name, i+1)
		}
		code, firstLine, err := belowImports(repository, source[1])
		if err != nil {
			return p, fmt.Errorf("%s:%d: %w", name, i, err)
		}
		if !slices.Equal(shown, code) {
			same := 0
			for same < min(len(shown), len(code)) && shown[same] == code[same] {
				same++
			}
			p.drifts = append(p.drifts, fmt.Sprintf("%s:%d differs from %s:%d. Make the change in the Go file, and then run: %s",
				name, i+2+same, source[1], firstLine+same, command))
		}
		p.lines, p.code = append(p.lines, code...), append(p.code, code...)
		i += length
	}
	return p, nil
}

// belowImports returns the lines of a Go file that a page shows, and the number of the first.
func belowImports(repository fs.FS, name string) (code []string, firstLine int, err error) {
	lines, err := readLines(repository, name)
	if err != nil {
		return nil, 0, err
	}
	text, positions := strings.Join(lines, "\n"), token.NewFileSet()
	file, err := parser.ParseFile(positions, name, text, parser.ImportsOnly)
	if err != nil {
		return nil, 0, err
	}
	end := positions.Position(file.End())
	return strings.Split(strings.TrimSpace(text[end.Offset:]), "\n"), end.Line + 2, nil // gofmt leaves one blank line
}

func readLines(repository fs.FS, name string) ([]string, error) {
	text, err := fs.ReadFile(repository, name)
	return strings.Split(strings.ReplaceAll(string(text), "\r\n", "\n"), "\n"), err
}
