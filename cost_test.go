package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
)

// costedWaits returns each wait as a call that itself allocates nothing.
func costedWaits(ctx context.Context, c *Cond) []namedCall {
	return []namedCall{
		{"Wait", c.Wait},
		{"WaitContext", func() { _ = c.WaitContext(ctx) }},
		{"WaitTimeout", func() { c.WaitTimeout(time.Minute) }},
		{"WaitDeadline", func() { c.WaitDeadline(time.Now().Add(time.Minute)) }},
	}
}

type namedCall struct {
	name string
	call func()
}

func TestWaitingAndNotifyingAllocateNothing(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for name, notify := range notifications {
		c := new(Cond)
		c.L = funcLock{unlock: func() { notify(c) }}
		for _, wait := range costedWaits(t.Context(), c) {
			assert.Zero(t, testing.AllocsPerRun(100, wait.call), "%s ended by %s", wait.name, name)
		}
	}
	c := NewCond(funcLock{})
	assert.Zero(t, testing.AllocsPerRun(100, func() { c.WaitTimeout(1) }), "a timeout that fires")
}

// The functions are written at the call, as users write them. Each is kept where a
// notifier can run it, so it escapes, and so does a variable that it assigns.
func TestConditionsAndClaimsAllocateOnlyTheCallersClosure(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for name, notify := range notifications {
		ctx, c, free := t.Context(), new(Cond), 0
		c.L = funcLock{unlock: func() { free = 1; notify(c) }}
		for atFirst, how := range []string{"ended by " + name, "already true"} {
			allocations := func(call func()) float64 {
				return testing.AllocsPerRun(100, func() { free = atFirst; call() })
			}
			assert.EqualValues(t, 1, allocations(func() {
				_ = c.WaitFor(ctx, func() bool { return free > 0 })
			}), "WaitFor %s", how)
			assert.EqualValues(t, 1, allocations(func() {
				_ = c.WaitClaim(ctx, func() bool {
					if free == 0 {
						return false
					}
					free--
					return true
				})
			}), "WaitClaim %s", how)
			assert.EqualValues(t, 2, allocations(func() {
				taken := 0
				_ = c.WaitClaim(ctx, func() bool {
					taken, free = free, 0
					return taken > 0
				})
			}), "WaitClaim with a result, %s", how)
			madeOnce := func() bool { return free > 0 }
			assert.Zero(t, allocations(func() { _ = c.WaitFor(ctx, madeOnce) }), "WaitFor with one closure, %s", how)
			assert.Zero(t, allocations(func() {
				for free == 0 && c.WaitContext(ctx) == nil {
				}
			}), "a loop over WaitContext %s", how)
		}
	}
}

func TestCondIsOneSmallAllocation(t *testing.T) {
	var mu sync.Mutex
	var c *Cond
	assert.EqualValues(t, 1, testing.AllocsPerRun(100, func() { c = NewCond(&mu) }))
	t.Logf("a Cond is %d bytes", unsafe.Sizeof(*c))
	assert.LessOrEqual(t, int(unsafe.Sizeof(*c)), 96)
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

func TestNotifyingAnEmptyLineTakesNoLock(t *testing.T) {
	var c Cond
	c.list.mu.Lock()
	defer c.list.mu.Unlock()
	for _, notify := range notifications {
		returned := make(chan struct{})
		go func() { notify(&c); close(returned) }()
		spinUntil(t, "the notification returns", func() bool { return received(returned) })
	}
}
