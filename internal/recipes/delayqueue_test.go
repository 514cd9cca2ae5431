package recipes

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestDelayQueueGivesEachItemWhenItIsDueThoughASoonerOneComesLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, start := NewDelayQueue(), time.Now()
		q.Put("late", start.Add(time.Hour))
		q.Put("as late", start.Add(time.Hour))
		time.AfterFunc(time.Second, func() { q.Put("soon", start.Add(time.Minute)) })
		time.AfterFunc(2*time.Minute, func() { q.Put("overdue", time.Time{}) })
		var taken []string
		for range 4 {
			item, err := q.Take(t.Context())
			assert.NoError(t, err)
			taken = append(taken, item+" at "+time.Since(start).String())
		}
		assert.Equal(t, []string{"soon at 1m0s", "overdue at 2m0s", "late at 1h0m0s", "as late at 1h0m0s"}, taken)
	})
}

// A watchedContext counts the contexts derived from it, which is how often takers set a timer.
type watchedContext struct {
	context.Context
	derived *atomic.Int64
}

func (c watchedContext) Deadline() (time.Time, bool) {
	c.derived.Add(1)
	return c.Context.Deadline()
}

func TestDelayQueueSetsOneTimerForAnItemAndLosesNoneAsTakersTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, start, items := NewDelayQueue(), time.Now(), longLine()/2
		for i := range items {
			delay := time.Duration(items-i) * time.Second / time.Duration(items)
			q.Put(delay.String(), start.Add(delay))
		}
		var timers atomic.Int64
		served := burstWithTimeouts(t, func(ctx context.Context, _ int) error {
			item, err := q.Take(watchedContext{ctx, &timers})
			if err == nil {
				assert.Equal(t, item, time.Since(start).String())
			}
			return err
		})
		assert.Equal(t, items, served+len(q.items))
		assert.InDelta(t, served, timers.Load(), float64(longLine()-served), "one more for each watcher that gave up")
	})
}

func TestDelayQueueStarvesNoTakerThatComesStraightBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewDelayQueue()
		for i := range 2000 {
			q.Put("", time.Now().Add(time.Duration(1+i)*time.Millisecond))
		}
		comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, _ int) error {
			_, err := q.Take(ctx)
			return err
		}).assertNobodyStarved(t)
	})
}
