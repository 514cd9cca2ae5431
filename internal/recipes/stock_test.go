package recipes

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// release is the loop for claims of mixed sizes, from the example of WaitClaim.
func (s *stock) release(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items += n
	for s.items > 0 && s.c.SignalReady() {
	}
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

func (s *stock) putByTheRule() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items++
	s.c.BroadcastReady()
}

// claimCalls parks claims, serves them one item at a time, and returns how often they were called.
func claimCalls(t *testing.T, claims int, put func(*stock)) (calls int) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock()
		for range claims {
			go func() {
				s.mu.Lock()
				defer s.mu.Unlock()
				assert.NoError(t, s.c.WaitClaim(context.Background(), func() bool {
					if calls++; s.items == 0 {
						return false
					}
					s.items--
					return true
				}))
			}()
			synctest.Wait()
		}
		for range claims {
			put(s)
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
			go func() { results[i] = s.take(t.Context()) }()
			synctest.Wait()
		}
		s.mu.Lock()
		s.items++
		s.c.SignalReady()
		s.closed = true // before the waiter that has the item can get the lock
		s.mu.Unlock()
		s.close()
		synctest.Wait()
		closed := errors.New("closed")
		assert.Equal(t, []error{nil, closed, closed}, results)

		s.put()
		assert.Equal(t, closed, s.take(t.Context()))
		assert.Equal(t, 1, s.items)
	})
}

func TestStockGivesEvenTurnsToCallersThatComeStraightBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock()
		s.items = 4
		served := comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, _ int) error {
			err := s.take(ctx)
			if err == nil {
				time.Sleep(time.Millisecond)
				s.put()
			}
			return err
		})
		served.assertNobodyStarved(t)
		assert.Equal(t, 64/4*time.Millisecond, slices.Max(served.longest))
	})
}

func TestSignalReadyCallsEachClaimTwiceHoweverLongTheLine(t *testing.T) {
	assert.Equal(t, 2*longLine(), claimCalls(t, longLine(), (*stock).put), "on entry, and to serve it")
}

func TestBroadcastReadyCallsEveryClaimInLineForEachItem(t *testing.T) {
	const claims = 200
	assert.Equal(t, claims+claims*(claims+1)/2, claimCalls(t, claims, (*stock).putByTheRule))
}

// The first worker in line has no use for the second one's job.
func TestSignalStrandsALabelledJobThatAClaimOnTheNewestJobTakes(t *testing.T) {
	for _, claims := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			s, backlog := newStock(), []string{"early", "unwanted"}
			for _, label := range []string{"other", "late", "early"} {
				take := func(from int) bool {
					i := slices.Index(backlog[from:], label)
					if i >= 0 {
						backlog = slices.Delete(backlog, from+i, from+i+1)
					}
					return i >= 0
				}
				inBackground(func() bool {
					s.mu.Lock()
					defer s.mu.Unlock()
					return take(0) || s.c.WaitClaim(t.Context(), func() bool { return take(max(len(backlog)-1, 0)) }) == nil
				})
			}
			s.mu.Lock()
			if backlog = append(backlog, "late"); claims {
				s.c.SignalReady()
			} else {
				s.c.Signal()
			}
			s.mu.Unlock()
			synctest.Wait()
			assert.Equal(t, map[bool][]string{true: {"unwanted"}, false: {"unwanted", "late"}}[claims], backlog)
		})
	}
}
