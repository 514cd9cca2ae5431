package recipes

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

// These tests are of what the manual warns against on a Monitor.

// A waitForer is a Monitor, or a Cond on one.
type waitForer interface {
	WaitFor(context.Context, func() bool) error
}

func TestWaitForInsideTheOldLoopSpinsWithoutUnlocking(t *testing.T) {
	var mu ctxcond.Monitor
	for _, waiter := range []waitForer{&mu, ctxcond.NewCond(&mu)} {
		items, closed := 0, true
		var producer sync.WaitGroup
		mu.Lock()
		producer.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			items++
		})
		for turn := 0; items == 0 && turn < 1000; turn++ {
			assert.NoError(t, waiter.WaitFor(t.Context(), func() bool { return items > 0 || closed }))
			runtime.Gosched()
		}
		assert.Zero(t, items)
		mu.Unlock()
		producer.Wait()
	}
}

func TestWaitReleasesNeitherAnotherLockNorASecondRLock(t *testing.T) {
	var mu, other ctxcond.Monitor
	for _, extra := range []struct {
		held    sync.Locker
		tryLock func() bool
	}{{&other, other.TryLock}, {mu.RLocker(), mu.TryLock}} {
		synctest.Test(t, func(t *testing.T) {
			go func() {
				extra.held.Lock()
				defer extra.held.Unlock()
				mu.RLock()
				defer mu.RUnlock()
				assert.Error(t, mu.WaitFor(t.Context(), isFalse))
			}()
			synctest.Wait()
			assert.False(t, extra.tryLock())
		})
	}
}

func TestUnlockCallsEveryGuardThatHasAWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu ctxcond.Monitor
		calls := 0
		for range 100 {
			guard := mu.NewGuard(func() bool { calls++; return false })
			inBackground(func() error {
				mu.Lock()
				defer mu.Unlock()
				return guard.Wait(t.Context())
			})
		}
		mu.Lock()
		calls = 0
		mu.Unlock()
		assert.Equal(t, 100, calls)
	})
}
