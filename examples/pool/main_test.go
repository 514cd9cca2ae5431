package main

import (
	"testing"

	"github.com/ctxcond/ctxcond/internal/watchdog"
)

func TestMain(m *testing.M) { watchdog.Main(m) }
