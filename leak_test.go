package ctxcond

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWaitsStartNoGoroutineAndLeaveLAloneAfterwards(t *testing.T) {
	// A bubble also fails by itself if any goroutine outlives the test.
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		const waits = 1000
		before := liveGoroutines()
		for range waits {
			l.add(m, time.Second)
		}
		// The slack is for goroutines of other tests, which may still be exiting.
		assert.InDelta(t, before+waits, liveGoroutines(), waits/10)
		advance(time.Second)
		l.expect(t, slices.Repeat([]status{gaveUp}, waits)...)
		advance(never)
		assert.EqualValues(t, 4*waits, l.lock.uses.Load(), "two calls by each caller and two by its wait")
	})
}

// liveGoroutines counts with the world stopped. runtime.NumGoroutine does not, and
// so includes thousands of dead goroutines while the collector frees their stacks.
func liveGoroutines() int {
	// A profile with no room at all would return NumGoroutine's estimate.
	n, _ := runtime.GoroutineProfile(make([]runtime.StackRecord, 1))
	return n
}

func TestNotifiedWaitStopsItsTimer(t *testing.T) {
	var c Cond
	c.L = funcLock{unlock: c.Signal}
	w := newWaiter(terms{timeout: never})
	require.Equal(t, signalled, c.wait(w))
	assert.False(t, w.timer.Stop(), "the timer was still running")
}

func TestWaitWhoseLockerPanicsStopsItsTimer(t *testing.T) {
	c, w := NewCond(funcLock{unlock: func() { panic("boom") }}), newWaiter(terms{timeout: never})
	require.PanicsWithValue(t, "boom", func() { c.wait(w) })
	assert.False(t, w.timer.Stop(), "the timer was still running")
}

func TestFinishedWaitKeepsNoReferenceToItsCond(t *testing.T) {
	each(t, expiringWaits, func(t *testing.T, m method) {
		signalled, timedOut := new(Cond), NewCond(funcLock{})
		signalled.L = funcLock{unlock: signalled.Signal}
		require.True(t, m.wait(signalled, never))
		assertCollected(t, weak.Make(signalled))
		require.False(t, m.wait(timedOut, 50*time.Microsecond))
		assertCollected(t, weak.Make(timedOut))
	})
}

func TestFinishedWaitKeepsNoReferenceToItsContextOrCondition(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	c := NewCond(funcLock{unlock: cancel})
	w := newWaiter(terms{done: ctx.Done(), ready: func() bool { return false }})
	require.Equal(t, expired, c.wait(w))
	assert.Zero(t, w.terms)
	assert.Zero(t, w.list)
}

func TestKeptTicketDoesNotKeepItsNeighbours(t *testing.T) {
	for _, notify := range notifications {
		var c Cond
		ahead, kept, behind := weak.Make(c.NewTicket().w), c.NewTicket(), weak.Make(c.NewTicket().w)
		for c.Waiters() > 0 {
			notify(&c)
		}
		assertCollected(t, ahead)
		assertCollected(t, behind)
		runtime.KeepAlive(kept)
	}
}

func TestStoppedTicketDoesNotKeepItsCond(t *testing.T) {
	c := new(Cond)
	kept := c.NewTicket()
	kept.Stop()
	assertCollected(t, weak.Make(c))
	runtime.KeepAlive(kept)
}

// assertCollected collects only once: a second collection would empty the pool
// of waiters and hide whatever they refer to.
func assertCollected[T any](t *testing.T, p weak.Pointer[T]) {
	t.Helper()
	runtime.GC()
	assert.True(t, p.Value() == nil, "%T is still reachable", p.Value())
}

func TestUsedCondDoesNotStopItsOwnersFinalizer(t *testing.T) {
	var finalized atomic.Bool
	c := NewCond(new(sync.Mutex))
	waitLocked(c, timeoutWait, 1)
	runtime.SetFinalizer(c, func(*Cond) { finalized.Store(true) })
	spinUntil(t, "the finalizer runs", func() bool {
		runtime.GC()
		return finalized.Load()
	})
}
