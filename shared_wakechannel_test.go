package ctxcond

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// If a new Go release fails this test, wakeChannel.bubbled needs another way to tell.
func TestWaiterKnowsWhetherItIsInABubble(t *testing.T) {
	require.False(t, newWaiter(terms{}).bubbled())
	synctest.Test(t, func(t *testing.T) {
		require.True(t, newWaiter(terms{}).bubbled())
	})
	require.False(t, newWaiter(terms{}).bubbled())
}

func TestOneCondMovesInAndOutOfBubbles(t *testing.T) {
	each(t, expiringMethods, func(t *testing.T, m method) {
		c := NewCond(new(sync.Mutex))
		for range 10 {
			assert.False(t, waitLocked(c, m, 20*time.Microsecond))
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				assert.False(t, waitLocked(c, m, time.Hour))
				assert.Equal(t, time.Hour, time.Since(start))

				time.AfterFunc(time.Minute, c.Signal)
				assert.True(t, waitLocked(c, plainWait, never))
				assert.Equal(t, time.Hour+time.Minute, time.Since(start))
			})
		}
	})
}

func TestOneMonitorMovesInAndOutOfBubbles(t *testing.T) {
	var m Monitor
	timeOut := func(in mode, limit time.Duration) {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		assert.Equal(t, context.DeadlineExceeded, in.waitFor(ctx, &m, isFalse))
	}
	for range 5 {
		for _, in := range allModes {
			timeOut(in, 20*time.Microsecond)
			synctest.Test(t, func(t *testing.T) {
				start, done := time.Now(), false
				timeOut(in, time.Hour)
				time.AfterFunc(time.Minute, func() { writeMode.hold(&m, func() { done = true }) })
				assert.NoError(t, in.waitFor(t.Context(), &m, func() bool { return done }))
				assert.Equal(t, time.Hour+time.Minute, time.Since(start))
			})
		}
	}
}

func TestFakeClockIsExactAtAnyDate(t *testing.T) {
	each(t, expiringMethods, func(t *testing.T, m method) {
		c := NewCond(new(sync.Mutex))
		today := time.Now().Round(0)
		for _, date := range []time.Time{today, today.AddDate(1, 0, 0), today.AddDate(200, 0, 0)} {
			waitLocked(c, m, 20*time.Microsecond) // leaves a real timer in the pool
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(date))
				assert.False(t, waitLocked(c, m, time.Hour))
				assert.Equal(t, time.Hour, time.Since(date))
			})
		}
	})
}
