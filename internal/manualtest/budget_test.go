package manualtest

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func (s *stock) acquire(ctx context.Context, n int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.c.WaitClaim(ctx, func() bool {
		if s.items < n {
			return false
		}
		s.items -= n
		return true
	})
}

func (s *stock) release(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items += n
	for s.items >= s.smallest && s.c.SignalReady() {
	}
}

func (s *stock) releaseByTheRule(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items += n
	s.c.BroadcastReady()
}

// claimCalls parks claims of one size, serves them by releasing one item at a time,
// and returns how often they were called.
func claimCalls(t *testing.T, claims, size int, release func(*stock, int)) (calls int) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock()
		s.smallest = size
		for range claims {
			go func() {
				s.mu.Lock()
				defer s.mu.Unlock()
				assert.NoError(t, s.c.WaitClaim(context.Background(), func() bool {
					if calls++; s.items < size {
						return false
					}
					s.items -= size
					return true
				}))
			}()
			synctest.Wait()
		}
		for range claims * size {
			release(s, 1)
		}
		assert.Zero(t, s.c.Waiters())
	})
	return calls
}

func TestBudgetCallsEachClaimOfOneSizeTwiceHoweverLongTheLine(t *testing.T) {
	claims := 20_000
	if raceEnabled {
		claims = 2000
	}
	for _, size := range []int{1, 3} {
		assert.Equal(t, 2*claims, claimCalls(t, claims, size, (*stock).release), "on entry, and to serve it")
	}
}

func TestBroadcastReadyCallsEveryClaimInLineForEachRelease(t *testing.T) {
	const claims = 200
	assert.Equal(t, claims+claims*(claims+1)/2, claimCalls(t, claims, 1, (*stock).releaseByTheRule))
}
