package manualtest

import (
	"cmp"
	"context"
	"io/fs"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

type stock struct {
	mu       *sync.Mutex // c's lock
	c        *ctxcond.Cond
	items    int
	smallest int // no waiter wants fewer items than this
	closed   bool
}

func (s *stock) acquire(ctx context.Context, n int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	result := fs.ErrClosed
	err := s.c.WaitClaim(ctx, func() bool {
		if s.closed {
			return true // ends the wait, with nothing taken
		}
		if s.items < n {
			return false
		}
		s.items, result = s.items-n, nil
		return true
	})
	return cmp.Or(err, result)
}

func (s *stock) release(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items += n
	for s.items >= s.smallest && s.c.SignalReady() {
	}
}

func (s *stock) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.c.BroadcastReady()
}

func newStock() *stock {
	mu := new(sync.Mutex)
	return &stock{mu: mu, c: ctxcond.NewCond(mu), smallest: 1}
}

// sleep starts a goroutine in WaitFor, and returns once its bubble is at rest.
func (s *stock) sleep(ctx context.Context, ready func() bool) {
	go func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		_ = s.c.WaitFor(ctx, ready)
	}()
	synctest.Wait()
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

func TestClaimReportsClosedOnlyIfItTookNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock()
		results := make([]error, 3)
		for i := range results {
			go func() { results[i] = s.acquire(t.Context(), 1) }()
			synctest.Wait()
		}
		s.mu.Lock()
		s.items++
		s.c.SignalReady()
		s.closed = true // before the waiter that has the item can get the lock
		s.mu.Unlock()
		s.close()
		synctest.Wait()
		assert.Equal(t, []error{nil, fs.ErrClosed, fs.ErrClosed}, results)

		s.release(1)
		assert.Equal(t, fs.ErrClosed, s.acquire(t.Context(), 1))
		assert.Equal(t, 1, s.items)
	})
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
