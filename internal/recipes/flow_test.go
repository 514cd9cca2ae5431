package recipes

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// start starts a call of Take in a bubble. The channel delivers what it took.
func (s *Stream) start(ctx context.Context, most int) <-chan int {
	return inBackground(func() int {
		n, _ := s.Take(ctx, most)
		return n
	})
}

func (c *Conn) newStreams(n, window int) (streams []*Stream) {
	for range n {
		streams = append(streams, c.NewStream(window))
	}
	return streams
}

func TestTakeTakesTheLeastOfItsLimitAndBothWindows(t *testing.T) {
	for _, test := range []struct{ conn, stream, most int }{{3, 5, 9}, {5, 3, 9}, {9, 5, 3}} {
		s := NewConn(test.conn).NewStream(test.stream)
		for _, most := range []int{0, -1} {
			n, err := s.Take(t.Context(), most)
			assert.Zero(t, n)
			assert.EqualError(t, err, fmt.Sprintf("cannot take at most %d; the least is 1", most))
		}
		n, err := s.Take(t.Context(), test.most)
		require.NoError(t, err)
		assert.Equal(t, []int{3, test.conn - 3, test.stream - 3}, []int{n, s.conn.window, s.window})
	}
}

func TestStreamWithNoWindowHoldsUpNoOtherThoughItsWindowShrankInLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := NewConn(0)
		empty, shrunk, open := c.NewStream(0), c.NewStream(5), c.NewStream(5)
		fromEmpty, fromShrunk, fromOpen := empty.start(t.Context(), 9), shrunk.start(t.Context(), 9), open.start(t.Context(), 9)
		shrunk.Grow(-7)
		c.Grow(4)
		assert.Equal(t, 4, <-fromOpen)

		shrunk.Grow(2)
		empty.Grow(1)
		synctest.Wait()
		assert.Empty(t, fromEmpty, "the connection has no window")
		c.Grow(9)
		assert.Equal(t, 1, <-fromEmpty)
		synctest.Wait()
		assert.Empty(t, fromShrunk)
		shrunk.Grow(3)
		assert.Equal(t, 3, <-fromShrunk)
	})
}

func TestTakeFailsForAFrameworksContextWhicheverWindowItLacks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := explore.NewContext()
		ctx.CloseDone()
		busy := NewConn(0).NewStream(0)
		busy.start(t.Context(), 1)
		for _, s := range []*Stream{busy, NewConn(1).NewStream(0), NewConn(0).NewStream(1)} {
			assert.Equal(t, context.Canceled, takeOneFrom(s)(ctx))
		}
	})
}

func TestCallersOfOneStreamTakeEvenTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewConn(plenty).NewStream(0)
		defer every(time.Millisecond, func() { s.Grow(1) })()
		served := comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, _ int) error { return takeOneFrom(s)(ctx) })
		served.assertNobodyStarved(t)
		assert.Equal(t, 64*time.Millisecond, slices.Max(served.longest))
	})
}

func TestStreamsShareAScarceWindowHoweverManyCallersEachHas(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const streams, crowd = 20, 100
		c := NewConn(0)
		all := c.newStreams(streams, plenty)
		defer every(time.Millisecond, func() { c.Grow(2) })()
		served := comeStraightBack(streams+crowd, time.Minute, func(ctx context.Context, caller int) error {
			return takeOneFrom(all[min(caller, streams-1)])(ctx)
		})
		assert.Zero(t, slices.Max(served.failures))
		assert.GreaterOrEqual(t, slices.Min(served.turns[:streams-1]), 2000/streams-1, "against a stream's share")
	})
}

func TestNoWindowIsLostOrOverspentInALongLineWithTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := NewConn(0)
		streams := c.newStreams(longLine()/10, 0)
		random, granted := rand.New(rand.NewPCG(1, 2)), 0
		stop := every(time.Second/time.Duration(longLine()), func() {
			streams[random.IntN(len(streams))].Grow(3)
			c.Grow(2)
			granted++
		})
		var taken atomic.Int64
		burstWithTimeouts(t, func(ctx context.Context, caller int) error {
			n, err := streams[caller%len(streams)].Take(ctx, 1+caller%4)
			assert.Equal(t, err == nil, n > 0)
			taken.Add(int64(n))
			return err
		})
		stop()
		left := 0
		for _, s := range streams {
			assert.GreaterOrEqual(t, s.window, 0)
			left += s.window
		}
		assert.GreaterOrEqual(t, c.window, 0)
		assert.EqualValues(t, 2*granted-c.window, taken.Load())
		assert.EqualValues(t, 3*granted-left, taken.Load())
	})
}

// A countingContext counts the calls of Err, which each claim that could succeed makes.
type countingContext struct {
	context.Context
	calls *atomic.Int64
}

func (c countingContext) Err() error {
	c.calls.Add(1)
	return c.Context.Err()
}

// The windows of the streams that lack one are opened behind their backs, so that any call
// of their claims would be counted.
func TestGrowCallsNoClaimButThatOfTheCallerThatItServes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls atomic.Int64
		c, counted := NewConn(1), countingContext{t.Context(), &calls}
		for range 1000 {
			lacking := c.NewStream(0)
			lacking.start(counted, 1)
			lacking.window = 1
		}
		require.NoError(t, c.Grow(-1))
		inLine := c.newStreams(1000, 1)
		for _, s := range inLine {
			s.start(counted, 1)
		}
		calls.Store(0)
		require.NoError(t, inLine[0].Grow(1))
		require.NoError(t, c.Grow(1))
		synctest.Wait()
		assert.Equal(t, 1999, c.callers.Len())
		assert.EqualValues(t, 1, calls.Load())
	})
}

func TestGrowRefusesAnOverflowAndLeavesTheWindow(t *testing.T) {
	for _, test := range []struct{ window, most, sign int }{
		{1, math.MaxInt - 1, +1}, {math.MaxInt, 0, +1}, {-1, math.MinInt + 1, -1}, {math.MinInt, 0, -1},
	} {
		s := NewConn(test.window).NewStream(test.window)
		for window, grow := range map[*int]func(int) error{&s.window: s.Grow, &s.conn.window: s.conn.Grow} {
			tooMuch := test.most + test.sign
			assert.EqualError(t, grow(tooMuch), fmt.Sprintf("a window of %d would overflow if it grew by %d", test.window, tooMuch))
			assert.Equal(t, test.window, *window)
			assert.NoError(t, grow(test.most))
			assert.Equal(t, test.window+test.most, *window)
		}
	}
}

func TestWindowThatWasNotSentStallsTheConnectionUntilItIsGivenBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := NewConn(5)
		unsent := <-c.NewStream(9).start(t.Context(), 9)
		next := c.NewStream(9).start(t.Context(), 9)
		assert.Empty(t, next)
		require.NoError(t, c.Grow(unsent))
		assert.Equal(t, 5, <-next)
	})
}

func TestStreamWhoseCallersTimeOutGetsItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := NewConn(0)
		hasty, patient := c.NewStream(plenty), c.NewStream(plenty)
		defer every(time.Millisecond, func() { c.Grow(1) })()
		rate := repeat(t.Context(), takeOneFrom(patient))
		served := arrive(t, time.Millisecond/2, 100*time.Millisecond, func(ctx context.Context, _ int) error { return takeOneFrom(hasty)(ctx) })
		assert.InDelta(t, 500, served, 5)
		assert.InDelta(t, 500, rate(), 5)
	})
}

func TestStreamKeepsItsPlaceBetweenOneShortCallAndTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const streams = 200
		c := NewConn(0)
		all := c.newStreams(streams, plenty)
		defer every(time.Millisecond, func() { c.Grow(1) })()
		served := comeStraightBack(streams, streams/4*time.Millisecond+time.Microsecond, func(ctx context.Context, caller int) error {
			return takeOneFrom(all[caller])(ctx)
		})
		assert.GreaterOrEqual(t, slices.Min(served.turns), 1000/streams-1)
	})
}

// The connection's window is the slots, and a stream's window is its tenant's limit.
func TestBusyTenantWhoseRequestsTimeOutGetsItsShareOfTheSlots(t *testing.T) {
	for _, limitEach := range []int{1, plenty} {
		synctest.Test(t, func(t *testing.T) {
			const tenants, limit = 20, 500 * time.Millisecond
			c := NewConn(1)
			all := c.newStreams(tenants, limitEach)
			do := func(ctx context.Context, tenant int) error {
				err := takeOneFrom(all[tenant])(ctx)
				if err == nil {
					time.Sleep(time.Millisecond)
					assert.NoError(t, errors.Join(all[tenant].Grow(1), c.Grow(1)))
				}
				return err
			}
			var others []func() float64
			for tenant := 1; tenant < tenants; tenant++ {
				others = append(others, repeat(t.Context(), func(ctx context.Context) error { return do(ctx, tenant) }))
			}
			served := arrive(t, 2*time.Millisecond, limit, func(ctx context.Context, _ int) error { return do(ctx, 0) })
			assert.InDelta(t, 50, served, 2)
			for _, rate := range others {
				assert.InDelta(t, 50, rate(), 2)
			}
			c.CloseWithError(nil)
			time.Sleep(time.Second) // the last job ends
		})
	}
}
