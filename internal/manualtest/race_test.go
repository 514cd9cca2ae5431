//go:build race

package manualtest

const raceEnabled = true
