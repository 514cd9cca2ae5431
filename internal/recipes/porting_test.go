package recipes

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTicketLoopHoldsLAtEachCheckAndLeavesNoStaleTicket(t *testing.T) {
	for _, want := range []error{nil, assert.AnError} {
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			c, ready, failed := ctxcond.NewCond(&mu), false, make(chan error, 1)
			time.AfterFunc(10*time.Second+1, func() {
				mu.Lock()
				defer mu.Unlock()
				assert.Equal(t, 1, c.Waiters())
				if ready = want == nil; ready {
					c.Signal()
				} else {
					failed <- want
				}
			})
			start := time.Now()
			mu.Lock()
			assert.Equal(t, want, waitOrFail(c, func() bool {
				assert.False(t, mu.TryLock())
				return ready
			}, time.Tick(time.Second), failed))
			assert.False(t, mu.TryLock())
			assert.Equal(t, 10*time.Second+1, time.Since(start))
			assert.Zero(t, c.Waiters())
		})
	}
}

func TestTicketLoopEndsWhenFailedIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failed, checks := make(chan error), 0
		close(failed)
		assert.Equal(t, errFailed, waitOrFail(ctxcond.NewCond(onUnlock(nothing)), func() bool {
			checks++
			return checks > 100 // ends a spin
		}, nil, failed))
		assert.Equal(t, 1, checks)
	})
}

func nothing() {}

func TestTicketLoopThatFailsAsItIsSignalledUsesTheSignalOrPassesItOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for range 50 { // a select with two ready cases picks at random
			c, failed := ctxcond.NewCond(nil), make(chan error, 1)
			var next *ctxcond.Ticket
			c.L = onUnlock(func() {
				next = c.NewTicket()
				c.Signal()
				failed <- assert.AnError
			})
			err := waitOrFail(c, func() bool { return next != nil }, nil, failed)
			require.Equal(t, err != nil, len(next.C) == 1)
		}
	})
}

// onUnlock is a Locker that only calls itself on Unlock.
type onUnlock func()

func (onUnlock) Lock()     {}
func (f onUnlock) Unlock() { f() }
