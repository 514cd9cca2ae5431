package recipes

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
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

// A queueSide is Get on an empty Queue, or Put on a full one.
type queueSide struct {
	*Queue
	line    *ctxcond.Cond
	call    func(context.Context) error
	unblock func(context.Context) error // lets one call go on
}

func eachQueueSide(t *testing.T, test func(*testing.T, queueSide)) {
	for _, name := range []string{"Get", "Put"} {
		q := NewQueue()
		get := func(ctx context.Context) error { _, err := q.Get(ctx); return err }
		put := func(ctx context.Context) error { return q.Put(ctx, "") }
		side := queueSide{q, q.hasItem, get, put}
		if name == "Put" {
			q.items, side = make([]string, capacity), queueSide{q, q.hasRoom, put, get}
		}
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, side) }) })
	}
}

func TestBlockedPutAndGetEndWithTheirContextOrWithClose(t *testing.T) {
	eachQueueSide(t, func(t *testing.T, q queueSide) {
		filled := len(q.items)
		time.AfterFunc(time.Hour, q.Close)
		limited, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		assert.Equal(t, context.DeadlineExceeded, q.call(limited))
		together(3, func(int) { assert.Equal(t, ErrClosed, q.call(t.Context())) })
		assert.Len(t, q.items, filled)
	})
}

func TestOneItemWakesOneWorkerAndOneFreePlaceOneProducer(t *testing.T) {
	eachQueueSide(t, func(t *testing.T, q queueSide) {
		var woken, served atomic.Int64
		q.line.L = lateLock{&q.mu, func() { woken.Add(1) }}
		for range 1000 {
			go func() {
				if q.call(t.Context()) == nil {
					served.Add(1)
				}
			}()
		}
		synctest.Wait()
		for want := range int64(3) {
			assert.Equal(t, []int64{want, want}, []int64{woken.Load(), served.Load()})
			assert.NoError(t, q.unblock(t.Context()))
			synctest.Wait()
		}
	})
}

func TestCallerThatIsCancelledJustAsItIsChosenWastesNoSignal(t *testing.T) {
	for _, when := range []string{"just before", "just after", "as it wakes"} {
		for range 20 {
			eachQueueSide(t, func(t *testing.T, q queueSide) {
				filled := len(q.items)
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				q.line.L = lateLock{&q.mu, cancel}
				first := inBackground(func() error { return q.call(ctx) })
				second := inBackground(func() error { return q.call(t.Context()) })
				if when == "just before" {
					cancel()
				}
				assert.NoError(t, q.unblock(t.Context()))
				if when == "just after" {
					cancel()
				}
				synctest.Wait()
				assert.Len(t, q.items, filled, when)
				if <-first == nil {
					assert.Empty(t, second, when)
				} else {
					assert.NoError(t, <-second, when)
				}
			})
		}
	}
}

func TestCancelledCallerMovesNoItemThoughItCould(t *testing.T) {
	q := NewQueue()
	assert.NoError(t, q.Put(t.Context(), "kept"))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := q.Get(ctx)
	assert.Equal(t, context.Canceled, err)
	assert.Equal(t, context.Canceled, q.Put(ctx, "refused"))
	assert.Equal(t, []string{"kept"}, q.items)
}
