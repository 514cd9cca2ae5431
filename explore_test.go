package ctxcond

import (
	"flag"
	"math/big"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

var long = flag.Bool("long", false, "run the exploration and the scale test at full size")

// TestEveryInterleaving takes the library through every order of the steps in
// world.steps. A state reached twice has the same futures, so each step is
// taken from each state once, as part of a schedule that runs to its end.
func TestEveryInterleaving(t *testing.T) {
	bounds := limits{waiters: 3, waits: 3, notifiers: 2}
	if *long {
		bounds = limits{waiters: 3, waits: 4, notifiers: 3}
	} else if raceEnabled {
		bounds = limits{waiters: 2, waits: 2, notifiers: 2}
	}
	bounds.kinds = []kind{plainKind, timedKind, contextKind, unreadyKind, ticketKind}
	exploreAll(t, bounds)
}

func TestEveryInterleavingOfClaims(t *testing.T) {
	bounds := limits{waiters: 2, waits: 2, notifiers: 2, items: 2}
	if *long {
		bounds = limits{waiters: 3, waits: 3, notifiers: 2, items: 2}
	} else if raceEnabled {
		bounds = limits{waiters: 2, waits: 2, notifiers: 1, items: 1}
	}
	bounds.kinds = []kind{claimKind, decliningKind, unreadyKind, ticketKind}
	exploreAll(t, bounds)
}

func exploreAll(t *testing.T, bounds limits) {
	synctest.Test(t, func(t *testing.T) {
		e := explorer{t: t, limits: bounds, schedules: map[string]*big.Int{}}
		covered := e.explore(newWorld(bounds))
		t.Logf("%+v: %d states, %d schedules run, standing for %v", bounds, len(e.schedules), e.runs, covered)
	})
}

type explorer struct {
	t *testing.T
	limits
	schedules map[string]*big.Int // how many lead on from each state seen
	runs      int
}

// explore tries every step from w, which it uses up, and returns the number of
// schedules that lead on from there.
func (e *explorer) explore(w *world) *big.Int {
	state := w.state()
	if total, seen := e.schedules[state]; seen {
		e.finish(w)
		return total
	}
	total, path, choices := new(big.Int), slices.Clone(w.history), w.steps()
	if len(choices) == 0 {
		e.finish(w)
		total.SetInt64(1)
	}
	for i, choice := range choices {
		if i > 0 { // goroutines cannot be rewound, so start again
			w = newWorld(e.limits)
			for _, earlier := range path {
				w.take(earlier)
			}
		}
		e.take(w, choice)
		total.Add(total, e.explore(w))
	}
	e.schedules[state] = total
	return total
}

func (e *explorer) finish(w *world) {
	for steps := w.steps(); len(steps) > 0; steps = w.steps() {
		e.take(w, steps[0])
	}
	w.checkEnd()
	e.report(w)
	e.runs++
}

func (e *explorer) take(w *world, s step) {
	w.take(s)
	w.checkLine()
	w.checkClaims()
	w.checkNobodyNotifiedSleeps()
	e.report(w)
}

func (e *explorer) report(w *world) {
	if w.fault != "" {
		var schedule []string
		for _, s := range w.history {
			schedule = append(schedule, s.String())
		}
		require.FailNow(e.t, w.fault, strings.Join(schedule, "\n"))
	}
}
