package recipes

import (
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
			go func() {
				for l.Do(t.Context(), sleeping(time.Millisecond)) == nil {
				}
			}()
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

func TestOnlyALimiterOfItsOwnKeepsABusyTenantFromDelayingAQuietOne(t *testing.T) {
	const tenants, quiet, slotsEach, sharedSlots, backlog = 4, 3, 2, 4, 100
	type doer func(ctx context.Context, tenant int, job func() error) error
	quietTenantsTime := func(do doer) (took time.Duration) {
		synctest.Test(t, func(t *testing.T) {
			var busy sync.WaitGroup
			defer busy.Wait()
			for i := range quiet * backlog {
				busy.Go(func() { assert.NoError(t, do(t.Context(), i%quiet, sleeping(time.Second))) })
				synctest.Wait()
			}
			start := time.Now()
			assert.NoError(t, do(t.Context(), quiet, sleeping(0)))
			took = time.Since(start)
		})
		return took
	}

	shared, own := NewLimiter(sharedSlots), make([]*Limiter, tenants)
	for i := range own {
		own[i] = NewLimiter(slotsEach)
	}
	const placeInLine = quiet*slotsEach - sharedSlots + 1 // and each waiter may be woken in vain once
	assert.LessOrEqual(t, quietTenantsTime(func(ctx context.Context, tenant int, job func() error) error {
		return doAsTenant(ctx, own[tenant], shared, job)
	}), 2*placeInLine*time.Second)

	var mu ctxcond.Monitor
	running, runningFor := 0, make([]int, tenants)
	assert.Greater(t, quietTenantsTime(func(ctx context.Context, tenant int, job func() error) error {
		mu.Lock()
		assert.NoError(t, mu.WaitFor(ctx, func() bool { return running < sharedSlots && runningFor[tenant] < slotsEach }))
		running++
		runningFor[tenant]++
		mu.Unlock()
		err := job()
		mu.Lock()
		running--
		runningFor[tenant]--
		mu.Unlock()
		return err
	}), time.Minute, "with both limits in one condition")
}
