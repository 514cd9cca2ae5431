package recipes

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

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
