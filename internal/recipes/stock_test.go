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
		s := newStock(plenty)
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
		s := newStock(plenty)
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
		s := newStock(plenty)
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

func TestStockRefusesOnlyACallerThatWouldMakeTheLineTooLong(t *testing.T) {
	for _, maxLine := range []int{0, 32} {
		synctest.Test(t, func(t *testing.T) {
			s := newStock(maxLine)
			first, leave := context.WithCancel(t.Context())
			inBackground(func() error { return s.take(first) })
			for range maxLine - 1 {
				inBackground(func() error { return s.take(t.Context()) })
			}
			assert.Equal(t, errLineFull, s.take(t.Context()))
			leave()
			synctest.Wait()
			inBackground(func() error { return s.take(t.Context()) })
			assert.Equal(t, maxLine, s.c.Waiters(), "a waiter that gives up makes room")

			for range maxLine + 1 {
				s.put()
			}
			assert.NoError(t, s.take(t.Context()))
			s.close()
			assert.EqualError(t, s.take(t.Context()), "closed")
		})
	}
}

// There is room for every caller, in a slot or in line.
func TestWaitersLimitsALineOfClaimsExactlyAndACountAroundTheWaitDoesNot(t *testing.T) {
	const slots, maxLine = 8, 32
	refusals := func(ownCount bool) (most int) {
		synctest.Test(t, func(t *testing.T) {
			s, callers := newStock(maxLine), 0
			s.items = slots
			take := s.take
			if ownCount {
				take = func(ctx context.Context) error {
					s.mu.Lock()
					defer s.mu.Unlock()
					if callers >= maxLine {
						return errLineFull
					}
					callers++
					defer func() { callers-- }()
					return s.takeByClaim(ctx)
				}
			}
			most = slices.Max(comeStraightBack(slots+maxLine, time.Second, func(ctx context.Context, _ int) error {
				err := take(ctx)
				time.Sleep(time.Millisecond)
				if err == nil {
					s.put()
				}
				return err
			}).failures)
		})
		return most
	}
	assert.Zero(t, refusals(false))
	assert.Positive(t, refusals(true))
}

func TestSignalReadyCallsEachClaimTwiceHoweverLongTheLine(t *testing.T) {
	assert.Equal(t, 2*longLine(), claimCalls(t, longLine(), (*stock).put), "on entry, and to serve it")
}

func TestBroadcastReadyCallsEveryClaimInLineForEachItem(t *testing.T) {
	const claims = 200
	assert.Equal(t, claims+claims*(claims+1)/2, claimCalls(t, claims, (*stock).putByTheRule))
}

// The first worker in line has no use for the second one's job.
func TestSignalStrandsALabelledJobAndSignalReadyDoesNot(t *testing.T) {
	for _, claims := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			s, backlog := newStock(plenty), []string{"early", "unwanted"}
			for _, label := range []string{"other", "late", "early"} {
				inBackground(func() error {
					s.mu.Lock()
					defer s.mu.Unlock()
					return s.c.WaitClaim(t.Context(), func() bool {
						i := slices.Index(backlog, label)
						if i >= 0 {
							backlog = slices.Delete(backlog, i, i+1)
						}
						return i >= 0
					})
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
