package recipes

import (
	"context"
	"regexp"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestConditionThatPanicsDoesSoInEveryBroadcastReadyUntilItsWaiterLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock(plenty)
		faulty, leave := context.WithCancel(t.Context())
		go assert.Panics(t, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			_ = s.c.WaitFor(faulty, func() bool { return 1/(1-min(s.items, 1)) == 0 })
		})
		synctest.Wait()
		go func() { assert.NoError(t, s.take(t.Context())) }()
		synctest.Wait()
		add := s.putByTheRule
		assert.Panics(t, add)
		assert.Panics(t, s.put)
		assert.Panics(t, add)
		assert.Equal(t, 2, s.c.Waiters(), "the one behind it is not reached")
		leave()
		synctest.Wait()
		assert.NotPanics(t, add)
		assert.Zero(t, s.c.Waiters())
	})
}

// The deadlocked goroutines stay asleep until the test binary exits.
func TestClaimsOnTwoCondsThatNotifyEachOtherDeadlock(t *testing.T) {
	stuck := func() int {
		dump := make([]byte, 1<<20)
		blocked := regexp.MustCompile(`\[sync\.Mutex\.Lock.*\]:\n(.+\n)*.*ctxcond\.\(\*Cond\)\.Signal\(`)
		return len(blocked.FindAll(dump[:runtime.Stack(dump, true)], -1))
	}
	before, stocks := stuck(), []*stock{newStock(plenty), newStock(plenty)}
	var bothClaiming sync.WaitGroup
	bothClaiming.Add(2)
	for i, s := range stocks {
		go func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			_ = s.c.WaitClaim(context.Background(), func() bool {
				if s.items == 0 {
					return false
				}
				bothClaiming.Done()
				bothClaiming.Wait()
				stocks[1-i].c.Signal()
				return true
			})
		}()
		require.Eventually(t, func() bool { return s.c.Waiters() == 1 }, hang.Limit, time.Millisecond)
		go s.put()
	}
	require.Eventually(t, func() bool { return stuck() == before+2 }, hang.Limit, time.Millisecond)
}

func TestWaitersDoesNotCapALineThatIsBroadcastTo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock(plenty)
		waitIfAlone := func() {
			defer s.mu.Unlock()
			if s.c.Waiters() == 0 {
				_ = s.c.WaitFor(t.Context(), s.inStock)
			}
		}
		for range 3 {
			s.mu.Lock() // handed to the newcomer, which so runs before those woken
			s.c.Broadcast()
			go waitIfAlone()
			synctest.Wait()
		}
		assert.Equal(t, 3, s.c.Waiters())
	})
}
