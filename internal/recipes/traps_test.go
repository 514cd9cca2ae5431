package recipes

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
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
