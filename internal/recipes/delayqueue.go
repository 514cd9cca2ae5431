package recipes

import (
	"context"
	"slices"
	"sort"
	"time"

	"github.com/ctxcond/ctxcond"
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
