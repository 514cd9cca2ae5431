package ctxcond

import (
	"context"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// What a waiter costs.

func TestWaitingAndNotifyingAllocateOnlyATicketsWaiterAndChannel(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for name, notify := range notifications {
		c := new(Cond)
		c.L = funcLock{unlock: func() { notify(c) }}
		for _, wait := range costedWaits(t.Context(), c) {
			assert.Zero(t, testing.AllocsPerRun(100, wait.call), "%s ended by %s", wait.name, name)
		}
		assert.EqualValues(t, 2, testing.AllocsPerRun(100, func() {
			ticket := c.NewTicket()
			notify(c)
			<-ticket.C
			ticket.Stop()
		}), "a ticket that stays in its function, ended by %s", name)
	}
	c := NewCond(funcLock{})
	assert.Zero(t, testing.AllocsPerRun(100, func() { c.WaitTimeout(1) }), "a timeout that fires")
}

func TestParkedWaiterHoldsAtMost512Bytes(t *testing.T) {
	waiters := make([]*waiter, 10_000)
	runtime.GC()
	runtime.GC() // empties the pool
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range waiters {
		waiters[i] = newWaiter(terms{timeout: never}) // the largest kind
		waiters[i].startTimer()
		waiters[i].stopTimer()
	}
	runtime.ReadMemStats(&after)
	size := int(after.TotalAlloc-before.TotalAlloc) / len(waiters)
	t.Logf("a waiter with its channel and timer is %d bytes", size)
	assert.LessOrEqual(t, size, 512)
}

// What a wait leaves behind.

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

// The test plays the timer, whose function can start late.
func TestWaitWhoseLockerPanicsOutlastsATimerThatHasFired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var returned atomic.Bool
		w := newWaiter(terms{timeout: never})
		c := NewCond(funcLock{unlock: func() { w.timer.Stop(); panic("boom") }})
		go func() {
			assert.PanicsWithValue(t, "boom", func() { c.wait(w) })
			returned.Store(true)
		}()
		synctest.Wait()
		assert.False(t, returned.Load(), "the timer's function has yet to use the Cond")
		w.timeOut()
		synctest.Wait()
		assert.True(t, returned.Load())
	})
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

func TestLeakProfileNamesEveryStuckWaiterAfterTimedWaits(t *testing.T) {
	program := filepath.Join(t.TempDir(), "leakprofile.exe")
	build := exec.CommandContext(t.Context(), "go", "build", "-o", program, "./testdata/leakprofile")
	build.Env = append(build.Environ(), "GOARCH=") // the host's, in case this test is emulated
	if pprof.Lookup("goroutineleak") == nil {
		build.Env = append(build.Env, "GOEXPERIMENT=goroutineleakprofile")
	}
	out, err := build.CombinedOutput()
	if strings.Contains(string(out), "unknown GOEXPERIMENT") {
		t.Skip("the goroutine leak profile needs Go 1.26")
	}
	require.NoError(t, err, "%s", out)

	for _, wait := range []string{"sync.Cond", "Wait", "WaitContext", "WaitFor", "Monitor", "Guard"} {
		leaked, err := exec.CommandContext(t.Context(), program, wait).CombinedOutput()
		assert.NoError(t, err, wait)
		assert.Equal(t, "100", string(leaked), wait)
	}
}

type namedCall struct {
	name string
	call func()
}

// costedWaits returns each wait as a call that itself allocates nothing.
func costedWaits(ctx context.Context, c *Cond) []namedCall {
	return []namedCall{
		{"Wait", c.Wait},
		{"WaitContext", func() { _ = c.WaitContext(ctx) }},
		{"WaitTimeout", func() { c.WaitTimeout(time.Minute) }},
		{"WaitDeadline", func() { c.WaitDeadline(time.Now().Add(time.Minute)) }},
	}
}
