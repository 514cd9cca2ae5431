package recipes

import (
	"context"
	"errors"
	"sync"

	"github.com/ctxcond/ctxcond"
)

const capacity = 16

var ErrClosed = errors.New("closed")

type Queue struct {
	mu               sync.Mutex
	hasRoom, hasItem *ctxcond.Cond
	items            []string
	closed           bool
}

func NewQueue() *Queue {
	q := new(Queue)
	q.hasRoom, q.hasItem = ctxcond.NewCond(&q.mu), ctxcond.NewCond(&q.mu)
	return q
}

func (q *Queue) Put(ctx context.Context, item string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.hasRoom.WaitFor(ctx, func() bool { return q.closed || len(q.items) < capacity }); err != nil {
		return err
	}
	if q.closed {
		return ErrClosed
	}
	q.items = append(q.items, item)
	q.hasItem.Signal()
	return nil
}

func (q *Queue) Get(ctx context.Context) (string, error) {
	if err := ctx.Err(); err != nil { // before the wait: after it, this could waste a Signal
		return "", err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.hasItem.WaitFor(ctx, func() bool { return q.closed || len(q.items) > 0 }); err != nil {
		return "", err
	}
	if len(q.items) == 0 {
		return "", ErrClosed
	}
	item := q.items[0]
	q.items[0] = "" // or the array would keep the item
	q.items = q.items[1:]
	q.hasRoom.Signal()
	return item, nil
}

func (q *Queue) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.hasRoom.Broadcast()
	q.hasItem.Broadcast()
}
