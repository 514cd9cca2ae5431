package recipes

import (
	"context"
	"io"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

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
