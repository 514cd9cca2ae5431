package main

import (
	"os"
	"testing"

	"github.com/ctxcond/ctxcond/internal/watchdog"
)

// runMain, set in the environment, turns the test binary into the command.
const runMain = "LONGPOLL_RUN_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(runMain) != "" {
		main()
		return
	}
	watchdog.Main(m)
}
