package recipes

import (
	"testing"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/ctxcond/ctxcond/internal/watchdog"
)

const raceEnabled = race.Enabled

func TestMain(m *testing.M) { watchdog.Main(m) }
