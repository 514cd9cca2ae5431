package manualtest

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

const capacity = 16

var ErrClosed = errors.New("closed")

type Queue struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	items   []string
	closed  bool
}

func NewQueue() *Queue {
	q := new(Queue)
	q.changed = ctxcond.NewCond(&q.mu)
	return q
}

func (q *Queue) Put(ctx context.Context, item string) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.changed.WaitFor(ctx, func() bool { return q.closed || len(q.items) < capacity }); err != nil {
		return err
	}
	if q.closed {
		return ErrClosed
	}
	q.items = append(q.items, item)
	q.changed.BroadcastReady()
	return nil
}

func (q *Queue) Get(ctx context.Context) (string, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.changed.WaitFor(ctx, func() bool { return q.closed || len(q.items) > 0 }); err != nil {
		return "", err
	}
	if len(q.items) == 0 {
		return "", ErrClosed
	}
	item := q.items[0]
	q.items[0] = "" // or the array would keep the item
	q.items = q.items[1:]
	q.changed.BroadcastReady()
	return item, nil
}

func (q *Queue) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.BroadcastReady()
}

func TestQueueDeliversInOrderThroughAFullBufferAndThenReportsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const sent = "the queue holds fewer than these letters"
		q, received := NewQueue(), ""
		go func() {
			defer q.Close()
			for _, letter := range sent {
				assert.NoError(t, q.Put(t.Context(), string(letter)))
			}
		}()
		synctest.Wait()
		assert.Len(t, q.items, capacity)
		item, err := q.Get(t.Context())
		for ; err == nil; item, err = q.Get(t.Context()) {
			received += item
		}
		assert.Equal(t, ErrClosed, err)
		assert.Equal(t, sent, received)
	})
}

func TestBlockedPutAndGetEndWithTheirContextOrWithClose(t *testing.T) {
	for filled, call := range map[int]func(*Queue, context.Context) error{
		0:        func(q *Queue, ctx context.Context) error { _, err := q.Get(ctx); return err },
		capacity: func(q *Queue, ctx context.Context) error { return q.Put(ctx, "") },
	} {
		synctest.Test(t, func(t *testing.T) {
			q := NewQueue()
			q.items = make([]string, filled)
			time.AfterFunc(time.Hour, q.Close)
			limited, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			assert.Equal(t, context.DeadlineExceeded, call(q, limited))
			assert.Equal(t, ErrClosed, call(q, t.Context()))
			assert.Len(t, q.items, filled)
		})
	}
}
