//go:build !race

package ctxcond

const raceEnabled = false
