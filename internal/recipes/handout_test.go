package recipes

import (
	"context"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests are of all the manual's types that hand something out.

// A handout starts with nothing to give. Its add is called with mu held.
type handout struct {
	mu   sync.Locker
	add  func(units int)
	take func(context.Context) error
}

func (h handout) offer(units int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.add(units)
}

var handouts = map[string]func() handout{
	"Limiter": func() handout {
		l := NewLimiter(1)
		l.running = 1
		return handout{&l.mu, func(n int) { l.running -= n }, l.acquire}
	},
	"Budget": func() handout {
		b := NewBudget(plenty, plenty)
		b.used = plenty
		return handout{&b.mu, func(n int) { b.used -= n }, func(ctx context.Context) error { return b.Acquire(ctx, 1) }}
	},
	"DelayQueue": func() handout {
		q := NewDelayQueue()
		return handout{&q.mu, func(n int) { q.items = append(q.items, make([]delayed, n)...) }, func(ctx context.Context) error {
			_, err := q.Take(ctx)
			return err
		}}
	},
	"stock": func() handout {
		s := newStock(plenty)
		return handout{s.mu, func(n int) { s.items += n; s.c.BroadcastReady() }, s.take}
	},
}

func eachHandout(t *testing.T, test func(*testing.T, handout)) {
	for name, start := range handouts {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, start()) }) })
	}
}

// assertLeft takes all that h has, which must be units.
func (h handout) assertLeft(t *testing.T, units int) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	taken := 0
	for h.take(ctx) == nil {
		taken++
	}
	assert.Equal(t, units, taken)
}

func TestLineThatIsCancelledAsUnitsComeLeavesThemToTheNext(t *testing.T) {
	eachHandout(t, func(t *testing.T, h handout) {
		var callers sync.WaitGroup
		ctx, cancel := context.WithCancel(t.Context())
		for range 1000 {
			callers.Go(func() { assert.Equal(t, context.Canceled, h.take(ctx)) })
		}
		synctest.Wait()
		callers.Go(func() { assert.NoError(t, h.take(t.Context())) })
		synctest.Wait()
		cancel()
		h.offer(2)
		callers.Wait()
		assert.Equal(t, context.Canceled, h.take(ctx), "on entry")
		h.assertLeft(t, 1)
	})
}

func TestCancellationWinsOverAUnitThatComesInTheSameHoldOfTheLock(t *testing.T) {
	eachHandout(t, func(t *testing.T, h handout) {
		ctx, cancel := context.WithCancel(t.Context())
		result := inBackground(func() error { return h.take(ctx) })
		h.mu.Lock()
		cancel()
		h.add(1)
		h.mu.Unlock()
		assert.Equal(t, context.Canceled, <-result)
		h.assertLeft(t, 1)
	})
}

func TestCancelledWorkerLeavesTheBacklog(t *testing.T) {
	eachHandout(t, func(t *testing.T, h handout) {
		h.offer(1000)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		for taken := 1; h.take(ctx) == nil; taken++ {
			if taken == 10 {
				cancel()
			}
		}
		h.assertLeft(t, 990)
	})
}

func TestEmptiedQueueKeepsNoItem(t *testing.T) {
	queue, delays := NewQueue(), NewDelayQueue()
	for name, q := range map[string]struct {
		put  func(string)
		take func(context.Context) (string, error)
	}{
		"Queue":      {func(item string) { require.NoError(t, queue.Put(t.Context(), item)) }, queue.Get},
		"DelayQueue": {func(item string) { delays.Put(item, time.Time{}) }, delays.Take},
	} {
		items := make([]weak.Pointer[byte], 15)
		for i := range items {
			item := strings.Repeat("x", 1<<20)
			items[i] = weak.Make(unsafe.StringData(item))
			q.put(item)
		}
		for range items {
			item, err := q.take(t.Context())
			require.NoError(t, err)
			require.Equal(t, 1<<20, len(item))
		}
		runtime.GC()
		for i, item := range items {
			assert.True(t, item.Value() == nil, "%s keeps item %d", name, i)
		}
		runtime.KeepAlive(q)
	}
}
