// Package recipes holds the Go code that the manual shows or links to, one block to a file,
// with its tests and those of some warnings. After you change a file here, refresh the pages:
//
//	go run ./internal/refreshdocs
package recipes
