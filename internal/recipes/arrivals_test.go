package recipes

import (
	"context"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// In these tests callers arrive on their own, faster than they can be served, and their limits
// are shorter than the line. So each caller reaches the front of the line almost out of time,
// and a type that then makes it wait again serves nobody.

const (
	arrivalsPerSecond = 3000
	arrivalInterval   = time.Second / arrivalsPerSecond
	hastyLimit        = 20 * time.Millisecond
)

func TestEveryUnitIsHandedOutThoughMostCallersTimeOut(t *testing.T) {
	eachHandout(t, func(t *testing.T, h handout) {
		defer every(time.Millisecond, func() { h.offer(1) })()
		assert.InDelta(t, 1000, arrive(t, arrivalInterval, hastyLimit, func(ctx context.Context, _ int) error { return h.take(ctx) }), 2)
	})
}

func TestEveryOtherTypeServesAllThatItCanThoughMostCallersTimeOut(t *testing.T) {
	queue, full, delays := NewQueue(), NewQueue(), NewDelayQueue()
	board, replica, value := NewBoard(), NewReplica(), NewValue()
	value.Set("")
	errorOf := func(_ string, err error) error { return err }
	// A change to the last three serves everyone who waits, which is those who came in the last third.
	const rarely = 3 * hastyLimit
	for name, test := range map[string]struct {
		interval time.Duration
		change   func()
		call     func(context.Context) error
	}{
		"Queue.Get": {time.Millisecond, func() { _ = queue.Put(context.Background(), "") }, func(ctx context.Context) error { return errorOf(queue.Get(ctx)) }},
		"Queue.Put": {time.Millisecond, func() { _, _ = full.Get(context.Background()) }, func(ctx context.Context) error { return full.Put(ctx, "") }},
		"DelayQueue": {time.Millisecond, func() { delays.Put("", time.Now().Add(hastyLimit)) }, func(ctx context.Context) error {
			return errorOf(delays.Take(ctx))
		}},
		"Board": {rarely, func() { board.Set("key", time.Now().String()) }, func(ctx context.Context) error {
			text, _ := board.Next(ctx, "key", "not the text")
			return errorOf(board.Next(ctx, "key", text))
		}},
		"Replica": {rarely, func() { replica.Apply(replica.version+1, strconv.FormatUint(replica.version+1, 10)) }, func(ctx context.Context) error {
			text, _ := replica.Read(ctx, 0)
			version, _ := strconv.ParseUint(text, 10, 64)
			return errorOf(replica.Read(ctx, version+1))
		}},
		"Value": {rarely, func() { value.Set("") }, func(ctx context.Context) error {
			version, _, _ := value.Next(ctx, "not the version")
			_, _, err := value.Next(ctx, version)
			return err
		}},
	} {
		synctest.Test(t, func(t *testing.T) {
			defer every(test.interval, test.change)()
			served := arrive(t, arrivalInterval, hastyLimit, func(ctx context.Context, _ int) error { return test.call(ctx) })
			assert.InDelta(t, arrivalsPerSecond/3, served, 50, name)
		})
	}
}

func TestLargeRequestsToABudgetOutlastALongLineOnlyIfTheLineIsCapped(t *testing.T) {
	shareOfLarge := func(maxLine int) (share float64) {
		synctest.Test(t, func(t *testing.T) {
			b := NewBudget(100, maxLine)
			var large, all atomic.Int64
			arrive(t, arrivalInterval, 4*hastyLimit, func(ctx context.Context, caller int) error {
				random := rand.New(rand.NewPCG(1, uint64(caller)))
				n := []int{10, 100}[random.IntN(2)]
				err := b.spend(ctx, n, 2*time.Millisecond+time.Duration(random.Int64N(int64(4*time.Millisecond))))
				if err == nil {
					large.Add(int64(n / 100))
					all.Add(1)
				}
				return err
			})
			share = float64(large.Load()) / float64(all.Load())
		})
		return share
	}
	assert.Less(t, shareOfLarge(plenty), 0.1)
	assert.InDelta(t, 0.5, shareOfLarge(16), 0.1)
}

func TestLimiterForEachTenantInFrontOfASharedOneStarvesABusyTenant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := NewLimiter(1)
		newTenant := func() func(context.Context) error {
			own := NewLimiter(1)
			return func(ctx context.Context) error {
				return own.Do(ctx, func() error { return shared.Do(ctx, sleeping(time.Millisecond)) })
			}
		}
		for range 19 {
			repeat(t.Context(), newTenant())
		}
		busy := newTenant()
		// The odd nanosecond keeps requests from timing out just as the slot is freed, which
		// would let the next one take it as a newcomer.
		served := arrive(t, 2*time.Millisecond+1, 500*time.Millisecond, func(ctx context.Context, _ int) error { return busy(ctx) })
		assert.Less(t, served, 10, "of a share of 50")
		assert.NoError(t, shared.Drain(t.Context()))
	})
}
