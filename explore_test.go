package ctxcond

import (
	"flag"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/ctxcond/ctxcond/internal/race"
)

var long = flag.Bool("long", false, "run the exploration and the scale test at full size")

// TestEveryInterleaving takes the library through every order of the steps in
// world.Steps.
func TestEveryInterleaving(t *testing.T) {
	bounds := limits{waiters: 3, waits: 3, notifiers: 2}
	if *long {
		bounds = limits{waiters: 3, waits: 4, notifiers: 3}
	} else if race.Enabled || testing.Short() {
		bounds = limits{waiters: 2, waits: 2, notifiers: 2}
	}
	bounds.kinds = []kind{plainKind, timedKind, contextKind, unreadyKind, ticketKind}
	exploreAll(t, bounds)
}

func TestEveryInterleavingOfClaims(t *testing.T) {
	bounds := limits{waiters: 2, waits: 2, notifiers: 2, items: 2}
	if *long {
		bounds = limits{waiters: 3, waits: 3, notifiers: 2, items: 2}
	} else if race.Enabled || testing.Short() {
		bounds = limits{waiters: 2, waits: 2, notifiers: 1, items: 1}
	}
	bounds.kinds = []kind{claimKind, decliningKind, unreadyKind, ticketKind}
	exploreAll(t, bounds)
}

func exploreAll(t *testing.T, bounds limits) {
	synctest.Test(t, func(t *testing.T) {
		tally, err := explore.All(func() explore.World[step] { return newWorld(bounds) })
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("%+v: %v", bounds, tally)
	})
}
