package ctxcond

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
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
}

func takerOf(n int) part {
	return part{name: fmt.Sprint("taker of ", n),
		ready: func(g *guarded) bool { return g.items >= n }, after: func(g *guarded) { g.items -= n }}
}

func underRLock(p part) part {
	p.name, p.reads = p.name+" under RLock", true
	return p
}

var (
	itemWatcher = part{name: "watcher for an item", ready: func(g *guarded) bool { return g.items > 0 }}

	// A requester changes the state before it waits, and a flusher after.
	requester = part{name: "requester",
		before: func(g *guarded) { g.requested = true }, ready: func(g *guarded) bool { return !g.requested }}
	requestWatcher = part{name: "watcher for a request", ready: func(g *guarded) bool { return g.requested }}
	flusher        = part{name: "flusher", ready: requestWatcher.ready, after: func(g *guarded) { g.requested = false }}

	// An announcer holds back the polite while it waits, as a waiting writer holds back readers.
	announcer = part{name: "announcer", before: func(g *guarded) { g.pending++ }, ready: itemWatcher.ready,
		after: func(g *guarded) { g.pending--; g.items-- }, givesUp: func(g *guarded) { g.pending-- }}
	polite = part{name: "polite watcher", ready: func(g *guarded) bool { return g.pending == 0 }}
)

var monitorPrograms = map[string][]part{
	"takers and watchers":    {takerOf(1), takerOf(2), itemWatcher, underRLock(itemWatcher)},
	"a change before a wait": {requester, flusher, underRLock(requestWatcher), takerOf(1)},
	"a change on giving up":  {announcer, polite, underRLock(polite), takerOf(1)},
}

type monitorWait func(m *Monitor, ctx context.Context, ready func() bool, held sync.Locker) error

func exploreMonitor(t *testing.T, wait monitorWait, parts []part, left monitorLimits) (tally explore.Tally, err error) {
	synctest.Test(t, func(*testing.T) {
		tally, err = explore.All(func() explore.World[step] { return &monitorWorld{wait: wait, parts: parts, left: left} })
	})
	return tally, err
}

func TestEveryInterleavingOfAMonitorStrandsNobody(t *testing.T) {
	bounds := monitorLimits{waiters: 3, additions: 2, cancellations: 2}
	if *long {
		bounds = monitorLimits{waiters: 5, additions: 2, cancellations: 2}
	} else if raceEnabled {
		bounds.cancellations = 1
	}
	for name, parts := range monitorPrograms {
		t.Run(name, func(t *testing.T) {
			tally, err := exploreMonitor(t, (*Monitor).waitFor, parts, bounds)
			require.NoError(t, err)
			t.Logf("%+v: %v", bounds, tally)
		})
	}
}

// waitWithoutLooking is Monitor.waitFor, less its call of wakeWaiters.
func waitWithoutLooking(m *Monitor, ctx context.Context, ready func() bool, held sync.Locker) error {
	if !m.writing {
		return m.waitFor(ctx, ready, held)
	}
	watch := watchContext(ctx)
	return waitUntil(ready, &watch, func() outcome {
		how := m.writers.waitContext(&watch, ready, &held)
		m.writerWoken = m.writerWoken && how != picked
		return how
	})
}

func TestExplorationFindsTheWaiterStrandedByAWaitThatDoesNotLook(t *testing.T) {
	for stranded, parts := range map[string][]part{
		"flusher":                           {requester, flusher},
		"watcher for a request under RLock": {requester, underRLock(requestWatcher)},
		"taker of 1":                        {takerOf(2), takerOf(1)}, // behind one that was woken in vain
	} {
		bounds := monitorLimits{waiters: 3, additions: 2}
		_, err := exploreMonitor(t, waitWithoutLooking, parts, bounds)
		require.Error(t, err, stranded)
		assert.Contains(t, err.Error(), "stranded: "+stranded+",")
		_, err = exploreMonitor(t, (*Monitor).waitFor, parts, bounds)
		assert.NoError(t, err, stranded)
	}
}
