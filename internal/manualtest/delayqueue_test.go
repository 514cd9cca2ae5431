package manualtest

import (
	"context"
	"slices"
	"sort"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

type delayed struct {
	item string
	due  time.Time
}

type DelayQueue struct {
	mu           ctxcond.Monitor
	needsWatcher *ctxcond.Guard
	watched      bool      // a taker is watching the clock; only it removes items
	items        []delayed // soonest first
}

func NewDelayQueue() *DelayQueue {
	q := new(DelayQueue)
	q.needsWatcher = q.mu.NewGuard(func() bool { return len(q.items) > 0 && !q.watched })
	return q
}

func (q *DelayQueue) Put(item string, due time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	at := sort.Search(len(q.items), func(i int) bool { return q.items[i].due.After(due) })
	q.items = slices.Insert(q.items, at, delayed{item, due})
}

func (q *DelayQueue) Take(ctx context.Context) (string, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.needsWatcher.Wait(ctx); err != nil {
		return "", err
	}
	q.watched = true
	defer func() { q.watched = false }()
	for {
		if err := ctx.Err(); err != nil {
			return "", err
		}
		first := q.items[0]
		if time.Until(first.due) <= 0 {
			q.items[0] = delayed{} // or the array would keep the item
			q.items = q.items[1:]
			return first.item, nil
		}
		// Sleep until first is due, a sooner item comes, or ctx ends. The next turn sees which.
		untilDue, cancel := context.WithDeadline(ctx, first.due)
		_ = q.mu.WaitFor(untilDue, func() bool { return q.items[0].due.Before(first.due) })
		cancel()
	}
}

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
