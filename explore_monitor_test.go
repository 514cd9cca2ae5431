package ctxcond

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// guarded is the state that the explored Monitor guards.
type guarded struct {
	items, pending int
	requested      bool // a flush has been asked for
}

// A part is what one goroutine does in its hold of the Monitor. Any change may be nil.
type part struct {
	name                   string
	reads                  bool // it waits under RLock
	before, after, givesUp func(*guarded)
	ready                  func(*guarded) bool
	panics                 func(*guarded) bool // when its condition does; nil for never
	guard                  string              // parts that name the same Guard share it
}

func takerOf(n int) part {
	return part{name: fmt.Sprint("taker of ", n),
		ready: func(g *guarded) bool { return g.items >= n }, after: func(g *guarded) { g.items -= n }}
}

func underRLock(p part) part {
	p.name, p.reads, p.after = p.name+" under RLock", true, nil
	return p
}

func onAGuard(p part) part {
	p.name, p.guard = p.name+" on a Guard", p.name
	return p
}

func faulty(p part) part {
	p.name, p.panics = "faulty "+p.name, func(g *guarded) bool { return g.items == 2 }
	return p
}

var (
	itemWatcher = part{name: "watcher for an item", ready: func(g *guarded) bool { return g.items > 0 }}

	// A requester changes the state before it waits, and a flusher after.
	requester = part{name: "requester",
		before: func(g *guarded) { g.requested = true }, ready: func(g *guarded) bool { return !g.requested }}
	requestWatcher = part{name: "watcher for a request", ready: func(g *guarded) bool { return g.requested }}
	flusher        = part{name: "flusher", ready: requestWatcher.ready, after: func(g *guarded) { g.requested = false }}

	// A supplier's wait can hand the lock to a taker.
	supplier = part{name: "supplier", before: func(g *guarded) { g.items++ }, ready: func(g *guarded) bool { return g.items == 0 }}

	// An announcer holds back the polite while it waits, as a waiting writer holds back readers.
	announcer = part{name: "announcer", before: func(g *guarded) { g.pending++ }, ready: itemWatcher.ready,
		after: func(g *guarded) { g.pending--; g.items-- }, givesUp: func(g *guarded) { g.pending-- }}
	polite = part{name: "polite watcher", ready: func(g *guarded) bool { return g.pending == 0 }}
)

var monitorPrograms = map[string][]part{
	"takers and watchers":    {takerOf(1), takerOf(2), itemWatcher, underRLock(itemWatcher)},
	"a change before a wait": {requester, flusher, underRLock(requestWatcher), takerOf(1)},
	"a hand-over by a wait":  {takerOf(1), supplier},
	"a change on giving up":  {announcer, polite, underRLock(polite), takerOf(1)},
	"conditions that panic":  {faulty(takerOf(1)), takerOf(1), underRLock(onAGuard(faulty(itemWatcher)))},
	"Guards beside WaitFor":  {onAGuard(takerOf(1)), onAGuard(takerOf(2)), takerOf(1), underRLock(onAGuard(takerOf(1)))},
}

func exploreMonitor(t *testing.T, parts []part, left monitorLimits, sabotage func(*monitorWaiter)) (tally explore.Tally, err error) {
	synctest.Test(t, func(*testing.T) {
		tally, err = explore.All(func() explore.World[monitorStep] {
			return &monitorWorld{parts: parts, left: left, sabotage: sabotage, guards: map[string]*Guard{}}
		})
	})
	return tally, err
}

func TestEveryInterleavingOfAMonitorStrandsAndStarvesNobody(t *testing.T) {
	bounds := monitorLimits{waiters: 3, additions: 2, cancellations: 2}
	if *long {
		bounds = monitorLimits{waiters: 4, additions: 2, cancellations: 2}
	} else if race.Enabled || testing.Short() {
		bounds = monitorLimits{waiters: 2, additions: 2, cancellations: 1}
	}
	for name, parts := range monitorPrograms {
		t.Run(name, func(t *testing.T) {
			tally, err := exploreMonitor(t, parts, bounds, nil)
			require.NoError(t, err)
			t.Logf("%+v: %v", bounds, tally)
		})
	}
}

func TestExplorationFindsASabotagedMonitor(t *testing.T) {
	for want, sabotage := range map[string]func(*monitorWaiter){
		"a newcomer can get the lock before": func(w *monitorWaiter) { w.overtaken = false },
		"a panic was lost":                   func(w *monitorWaiter) { w.panicked = nil },
		"a release did not wake":             func(w *monitorWaiter) { w.ready = isFalse },
		"an Unlock returned before": func(w *monitorWaiter) {
			if w.state.Load() == stateHanded && len(w.started) == 0 {
				w.started <- struct{}{}
			}
		},
	} {
		_, err := exploreMonitor(t, monitorPrograms["conditions that panic"], monitorLimits{waiters: 2, additions: 2}, sabotage)
		require.Error(t, err, want)
		assert.Contains(t, err.Error(), want)
		assert.Contains(t, err.Error(), "taker of 1 arrives")
	}
}
