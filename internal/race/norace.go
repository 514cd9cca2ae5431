//go:build !race

// Package race says whether the race detector is on. Only tests use it.
package race

const Enabled = false
