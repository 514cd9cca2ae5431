package main

import (
	"os"
	"testing"
)

// runMain, set in the environment, turns the test binary into the command.
const runMain = "LONGPOLL_RUN_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(runMain) != "" {
		main()
		return
	}
	m.Run()
}
