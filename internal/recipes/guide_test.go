package recipes

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func TestThreeItemsNeedThreeSignals(t *testing.T) {
	for signals, asleep := range map[int]int{1: 2, 3: 0} {
		synctest.Test(t, func(t *testing.T) {
			q := NewQueue()
			for range 3 {
				go q.Get(t.Context())
			}
			synctest.Wait()
			q.mu.Lock()
			q.items = []string{"a", "b", "c"}
			q.hasItem.SignalN(signals)
			q.mu.Unlock()
			synctest.Wait()
			assert.Equal(t, asleep, q.hasItem.Waiters())
			assert.Len(t, q.items, asleep)
		})
	}
}

func TestAtomicThatIsSetWithoutTheLockCanBeMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var flag atomic.Bool
		c := ctxcond.NewCond(new(sync.Mutex))
		go func() {
			c.L.Lock()
			defer c.L.Unlock()
			_ = c.WaitFor(t.Context(), func() bool {
				seen := flag.Load()
				flag.Store(true) // as a goroutine that does not need the lock can, at this moment
				c.Broadcast()
				return seen
			})
		}()
		synctest.Wait()
		assert.True(t, flag.Load())
		assert.Equal(t, 1, c.Waiters())
	})
}

func TestWaiterMissesAMomentThatHasPassedWhenItGetsTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock(plenty)
		s.items = 1
		s.sleep(t.Context(), func() bool { return s.items == 0 })
		s.mu.Lock()
		s.items--
		assert.Equal(t, 1, s.c.BroadcastReady())
		s.items++ // as whoever gets the lock before the waiter can
		s.mu.Unlock()
		synctest.Wait()
		assert.Equal(t, 1, s.c.Waiters())
	})
}

func TestWaitsUnderLockAllSeeAWorkerThatIsIdleForAnInstant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const waiters, job = 10, time.Millisecond
		var mu ctxcond.Monitor
		idle := false
		defer every(job, func() {
			for _, state := range []bool{true, false} {
				mu.Lock()
				idle = state
				mu.Unlock()
			}
		})()
		ctx, cancel := context.WithTimeout(t.Context(), (2*waiters+1)*job) // each is woken in vain at most once
		defer cancel()
		together(waiters, func(int) {
			mu.Lock()
			defer mu.Unlock()
			assert.NoError(t, mu.WaitFor(ctx, func() bool { return idle }))
		})
	})
}

func TestClaimMayRecordTheTimeButNothingWakesAConditionThatDecidesByIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := newStock(plenty), time.Now()
		s.sleep(t.Context(), func() bool { return time.Since(start) > time.Second })
		stamp := inBackground(func() (at time.Time) {
			s.mu.Lock()
			defer s.mu.Unlock()
			assert.NoError(t, s.c.WaitClaim(t.Context(), func() bool { at = time.Now(); return s.inStock() }))
			return at
		})
		time.Sleep(time.Hour)
		assert.Equal(t, 2, s.c.Waiters())
		s.putByTheRule()
		assert.Equal(t, start.Add(time.Hour), <-stamp)
	})
}

func isFalse() bool { return false }
