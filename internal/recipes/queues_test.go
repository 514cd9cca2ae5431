package recipes

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// taking starts a Take. The channel delivers its three results.
func (q *Queues) taking(ctx context.Context, keys ...string) <-chan string {
	return inBackground(func() string {
		key, item, err := q.Take(ctx, keys...)
		return fmt.Sprint(key, " ", item, " ", err)
	})
}

func (q *Queues) assertNoEntry(t *testing.T) {
	t.Helper()
	assert.Empty(t, q.items)
	assert.Empty(t, q.lines)
}

func TestTakePrefersItsFirstKeysAndGetsEachKeysItemsInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueues()
		q.Put("low", "1")
		q.Put("high", "2")
		q.Put("high", "3")
		array := q.items["high"]
		for _, want := range []string{"high 2 <nil>", "high 3 <nil>", "low 1 <nil>"} {
			assert.Equal(t, want, <-q.taking(t.Context(), "empty", "high", "low"))
		}
		assert.Equal(t, []string{"", ""}, array, "what was taken is not kept")
		q.assertNoEntry(t)
	})
}

func TestItemGoesToTheOldestTakerOfItsKeyAndToNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, ctx := NewQueues(), t.Context()
		other, first, second := q.taking(ctx, "c"), q.taking(ctx, "a", "b", "a"), q.taking(ctx, "b")
		q.Put("b", "1")
		q.Put("a", "2") // first is served, even if it has yet to run
		assert.Equal(t, "b 1 <nil>", <-first)
		newcomer := q.taking(ctx, "b")
		assert.Len(t, second, 0)
		q.Put("b", "3")
		q.Put("b", "4")
		q.Put("c", "")
		assert.Equal(t, []string{"b 3 <nil>", "b 4 <nil>", "c  <nil>"}, []string{<-second, <-newcomer, <-other})
		assert.Equal(t, "a 2 <nil>", <-q.taking(ctx, "a", "a"))
		q.assertNoEntry(t)
	})
}

func TestCallerMayReuseItsKeysDuringATake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, keys := NewQueues(), []string{"a", "b"}
		result := q.taking(t.Context(), keys...)
		clear(keys)
		q.Put("b", "1")
		assert.Equal(t, "b 1 <nil>", <-result)
		q.assertNoEntry(t)
	})
}

func TestTakeThatIsCancelledOrMisusedTakesNothingAndLeavesNoEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueues()
		ctx, cancel := context.WithCancel(t.Context())
		waiting := q.taking(ctx, "a", "b", "a")
		cancel()
		assert.Equal(t, "  context canceled", <-waiting)
		q.Put("a", "1")
		assert.Equal(t, "  context canceled", <-q.taking(ctx, "a"))
		assert.Equal(t, "  no key to take from", <-q.taking(t.Context()))
		assert.Panics(t, func() { _, _, _ = q.Take(context.Context(nil), "b") })
		assert.Equal(t, "a 1 <nil>", <-q.taking(t.Context(), "a"))
		q.assertNoEntry(t)
	})
}

func TestPutPassesACancelledTakerThatHasLeftItsCondButHasYetToLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, letIn := NewQueues(), make(chan struct{})
		ctx, cancel := context.WithCancel(t.Context())
		cancelled, live := q.taking(ctx, "a"), q.taking(t.Context(), "a")
		first := q.lines["a"].Front().Value.(*taker)
		first.served.L = lateLock{&q.mu, func() { <-letIn }}
		cancel()
		synctest.Wait()
		assert.Zero(t, first.served.Waiters())

		q.Put("a", "1")
		close(letIn)
		assert.Equal(t, "  context canceled", <-cancelled)
		if synctest.Wait(); assert.Len(t, live, 1, "the item is stranded") {
			assert.Equal(t, "a 1 <nil>", <-live)
		}
		q.assertNoEntry(t)
	})
}

// An askedContext counts the calls of Err, which a claim makes whenever it finds an item. Once
// it is marked cancelled, its takers are as if they had been cancelled and had yet to run.
type askedContext struct {
	context.Context
	cancelled atomic.Bool
	asked     atomic.Int64
}

func (c *askedContext) Err() error {
	if c.asked.Add(1); c.cancelled.Load() {
		return context.Canceled
	}
	return nil
}

func TestPutsOnASharedKeyPassEachTakerOnce(t *testing.T) {
	for _, cancelled := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			parent, wake := context.WithCancel(t.Context())
			q, ctx, takers := NewQueues(), &askedContext{Context: parent}, longLine()
			for i := range takers {
				go func() {
					_, _, err := q.Take(ctx, strconv.Itoa(i), "shared")
					assert.Equal(t, cancelled, err != nil)
				}()
			}
			synctest.Wait()
			last := q.taking(t.Context(), "shared")
			ctx.asked.Store(0)
			ctx.cancelled.Store(cancelled)
			q.Put("shared", "item")
			synctest.Wait()
			assert.Equal(t, cancelled, len(last) == 1, "one Put passes every cancelled taker")
			together(takers, func(int) { q.Put("shared", "item") })
			assert.Equal(t, "shared item <nil>", <-last)
			assert.EqualValues(t, takers, ctx.asked.Load())
			assert.Empty(t, q.lines)
			wake()
			synctest.Wait()
			assert.Equal(t, cancelled, len(q.items["shared"]) == takers)
		})
	}
}

func TestTakersThatTimeOutLoseAndRepeatNoItem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 100
		var taken sync.Map
		q, put := NewQueues(), 0
		stop := every(2*time.Second/time.Duration(longLine()), func() { put++; q.Put(strconv.Itoa(put%keys), strconv.Itoa(put)) })
		served := burstWithTimeouts(t, func(ctx context.Context, caller int) error {
			_, item, err := q.Take(ctx, strconv.Itoa(caller%keys), strconv.Itoa(caller/keys%keys), "made up "+strconv.Itoa(caller))
			_, twice := taken.LoadOrStore(item, true)
			assert.False(t, twice && err == nil)
			return err
		})
		stop()
		for _, left := range q.items {
			served += len(left)
		}
		assert.Equal(t, put, served)
		assert.Empty(t, q.lines)
	})
}

func TestTakersThatComeStraightBackTakeEvenTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueues()
		for range 4 {
			q.Put("shared", "slot")
		}
		served := comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, caller int) error {
			key, slot, err := q.Take(ctx, strconv.Itoa(caller), "shared")
			if err == nil {
				time.Sleep(time.Millisecond)
				q.Put(key, slot)
			}
			return err
		})
		served.assertNobodyStarved(t)
		assert.Equal(t, 64/4*time.Millisecond, slices.Max(served.longest))
	})
}
