package recipes

import (
	"cmp"
	"context"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func sleeping(d time.Duration) func() error {
	return func() error {
		time.Sleep(d)
		return nil
	}
}

func TestDrainReturnsAfterTheJobThatRunsAndTheThreeThatWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := NewLimiter(1), time.Now()
		for range 4 {
			go func() { assert.NoError(t, l.Do(t.Context(), sleeping(time.Minute))) }()
		}
		synctest.Wait()
		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		assert.Equal(t, context.DeadlineExceeded, l.Drain(impatient))
		assert.Equal(t, ErrDraining, l.Do(t.Context(), sleeping(time.Minute)))
		together(2, func(int) {
			assert.NoError(t, l.Drain(t.Context()))
			assert.Equal(t, 4*time.Minute, time.Since(start))
		})
	})
}

func TestDrainEndsThoughCallersComeStraightBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLimiter(4)
		for range 64 {
			repeat(t.Context(), func(ctx context.Context) error { return l.Do(ctx, sleeping(time.Millisecond)) })
		}
		synctest.Wait()
		start := time.Now()
		assert.NoError(t, l.Drain(t.Context()))
		assert.Equal(t, 64/4*time.Millisecond, time.Since(start))
	})
}

func TestLimiterGetsItsSlotBackFromAJobThatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLimiter(1)
		assert.PanicsWithValue(t, "boom", func() { _ = l.Do(t.Context(), func() error { panic("boom") }) })
		assert.Equal(t, io.EOF, l.Do(t.Context(), func() error { return io.EOF }))
		assert.NoError(t, l.Drain(t.Context()))
		assert.Panics(t, func() { NewLimiter(0) })
	})
}

func TestLimiterStarvesNobodyWhoComesStraightBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLimiter(4)
		comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, _ int) error {
			return l.Do(ctx, sleeping(time.Millisecond))
		}).assertNobodyStarved(t)
	})
}

func TestLimiterKeepsItsLimitInALongLineWithTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slots = 4
		l := NewLimiter(slots)
		var running, finished atomic.Int64
		served := burstWithTimeouts(t, func(ctx context.Context, _ int) error {
			return l.Do(ctx, func() error {
				assert.LessOrEqual(t, running.Add(1), int64(slots))
				time.Sleep(2 * slots * time.Second / time.Duration(longLine()))
				running.Add(-1)
				finished.Add(1)
				return nil
			})
		})
		assert.EqualValues(t, served, finished.Load())
		assert.NoError(t, l.Drain(t.Context()))
	})
}

// A tenantSlot is one slot, shared between tenants as the manual advises.
type tenantSlot struct {
	mu      sync.Mutex
	taken   bool
	tenants []*ctxcond.Cond
	next    int
}

func (s *tenantSlot) work(ctx context.Context, tenant int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.tenants[tenant].WaitClaim(ctx, func() bool {
		free := !s.taken
		s.taken = true
		return free
	}); err != nil {
		return err
	}
	s.mu.Unlock()
	time.Sleep(time.Millisecond)
	s.mu.Lock()
	s.taken = false
	for range s.tenants {
		if s.next = (s.next + 1) % len(s.tenants); s.tenants[s.next].SignalReady() {
			break
		}
	}
	return nil
}

func TestGoingRoundTheTenantsGivesEachItsShareThoughABusyOnesCallersTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const tenants, share = 20, 1000 / 20
		s := new(tenantSlot)
		for range tenants {
			s.tenants = append(s.tenants, ctxcond.NewCond(&s.mu))
		}
		quiet, stop := context.WithCancel(t.Context())
		var rates []func() float64
		for tenant := 1; tenant < tenants; tenant++ {
			rates = append(rates, repeat(quiet, func(ctx context.Context) error { return cmp.Or(ctx.Err(), s.work(ctx, tenant)) }))
		}
		busy := arrive(t, 2*time.Millisecond, 500*time.Millisecond, func(ctx context.Context, _ int) error { return s.work(ctx, 0) })
		assert.InDelta(t, share, busy, 2)
		for _, rate := range rates {
			assert.InDelta(t, share, rate(), 2)
		}
		stop()
		time.Sleep(time.Second) // the last job ends
	})
}

func TestJobThatHoldsItsShareAndAsksForMoreWaitsUntilItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		l, b := NewLimiter(1), NewBudget(10)
		assert.NoError(t, b.Acquire(ctx, 6))
		more := b.request(ctx, 6)
		assert.Equal(t, context.DeadlineExceeded, l.Do(ctx, func() error { return l.Do(ctx, sleeping(0)) }))
		assert.Equal(t, context.DeadlineExceeded, <-more)
	})
}
