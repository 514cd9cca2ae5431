//go:build race

package ctxcond

const raceEnabled = true
