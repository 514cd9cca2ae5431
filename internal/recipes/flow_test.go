package recipes

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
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

func TestTakeFailsForAFrameworksContextAtEachOfItsWaits(t *testing.T) {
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
		var all []*Stream
		for range streams {
			all = append(all, c.NewStream(plenty))
		}
		defer every(time.Millisecond, func() { c.Grow(2) })()
		served := comeStraightBack(streams+crowd, time.Minute, func(ctx context.Context, caller int) error {
			return takeOneFrom(all[min(caller, streams-1)])(ctx)
		})
		assert.Zero(t, slices.Max(served.failures))
		assert.Greater(t, slices.Min(served.turns[:streams-1]), 2000/streams/3, "against a third of a stream's share")
	})
}

func TestNoWindowIsLostOrOverspentInALongLineWithTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, streams := NewConn(0), make([]*Stream, longLine()/10)
		for i := range streams {
			streams[i] = c.NewStream(0)
		}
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

// The windows of the streams that lack one are opened behind their backs, so any look at
// such a window would end the wait for it, and be counted.
func TestSleepersOnOtherStreamsAddNoCallOfACondition(t *testing.T) {
	callsBeside := func(sleepers int) (calls int) {
		synctest.Test(t, func(t *testing.T) {
			c, guardCalls := NewConn(0), 0
			c.hasWindow = c.mu.NewGuard(func() bool { guardCalls++; return c.window > 0 })
			s := c.NewStream(0)
			taken := s.start(t.Context(), 1)
			s.Grow(1)
			synctest.Wait()
			var lacking []*Stream
			for i := range sleepers {
				c.NewStream(1).start(t.Context(), 1)
				lacking = append(lacking, c.NewStream(0))
				lacking[i].start(t.Context(), 1)
				lacking[i].window = 1
			}
			guardCalls = 0
			c.Grow(1)
			assert.Equal(t, 1, <-taken)
			s.Grow(1)
			synctest.Wait()
			calls = guardCalls
			for _, other := range lacking {
				calls += 1 - other.grown.Waiters()
			}
		})
		return calls
	}
	assert.Equal(t, 4, callsBeside(1), "the Guard's: by two Grows, by the waiter, and by its Unlock")
	assert.Equal(t, 4, callsBeside(2000))
}

func TestWriterWhoseDeadlineMovesGetsItsShareOnlyInOneLongWait(t *testing.T) {
	const streams, grants, extendAfter, limit = 200, 2000, 50, 51 * time.Millisecond
	// Each way to write takes one unit, and passes to onMove what a move of its deadline does.
	turnsOf := func(write func(ctx context.Context, s *Stream, onMove func(func())) error) (turns int) {
		synctest.Test(t, func(t *testing.T) {
			c := NewConn(0)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			for range streams - 1 {
				go func() {
					for take := takeOneFrom(c.NewStream(plenty)); take(ctx) == nil; {
					}
				}()
			}
			synctest.Wait()
			move := nothing
			go func() {
				for s := c.NewStream(plenty); ctx.Err() == nil; {
					if write(ctx, s, func(f func()) { move = f }) == nil {
						turns++
					}
				}
			}()
			for grant := range grants {
				if synctest.Wait(); grant%extendAfter == 0 {
					move()
				}
				time.Sleep(time.Millisecond)
				c.Grow(1)
			}
		})
		return turns
	}
	assert.InDelta(t, grants/streams, turnsOf(func(ctx context.Context, s *Stream, onMove func(func())) error {
		ctx, deadline, stop := withMovingDeadline(ctx, limit)
		defer stop()
		onMove(func() { deadline.Reset(limit) })
		return takeOneFrom(s)(ctx)
	}), 1)
	assert.Zero(t, turnsOf(func(ctx context.Context, s *Stream, onMove func(func())) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		onMove(cancel)
		return takeOneFrom(s)(ctx)
	}), "with a new wait for each deadline")
}

func TestMovingDeadlineCanBeMovedEitherWayOrCleared(t *testing.T) {
	for want, change := range map[time.Duration]func(*time.Timer){
		time.Minute:      func(*time.Timer) {},
		11 * time.Second: func(deadline *time.Timer) { deadline.Reset(time.Second) },
		70 * time.Second: func(deadline *time.Timer) { deadline.Reset(time.Minute) },
		time.Hour:        func(deadline *time.Timer) { deadline.Stop() },
	} {
		synctest.Test(t, func(t *testing.T) {
			parent, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			ctx, deadline, stop := withMovingDeadline(parent, time.Minute)
			defer stop()
			start := time.Now()
			time.AfterFunc(10*time.Second, func() { change(deadline) })
			assert.Error(t, takeOneFrom(NewConn(0).NewStream(1))(ctx))
			assert.Equal(t, want, time.Since(start))
			assert.Equal(t, want < time.Hour, context.Cause(ctx) == os.ErrDeadlineExceeded)
		})
	}
}
