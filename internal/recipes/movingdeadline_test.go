package recipes

import (
	"context"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMovingDeadlineCanBeSetMovedEitherWayOrCleared(t *testing.T) {
	const none, changeAt, parentsLimit = -1, 10 * time.Second, 2 * time.Hour
	for name, test := range map[string]struct{ first, then, want time.Duration }{
		"set":          {none, time.Minute, time.Minute},
		"moved later":  {time.Minute, time.Hour, time.Hour},
		"moved sooner": {time.Hour, time.Minute, time.Minute},
		"moved past":   {time.Hour, time.Second, changeAt},
		"cleared":      {time.Minute, none, parentsLimit},
		"never set":    {none, none, parentsLimit},
	} {
		synctest.Test(t, func(t *testing.T) {
			parent, cancel := context.WithTimeout(t.Context(), parentsLimit)
			defer cancel()
			ctx, set, stop := withMovingDeadline(parent)
			defer stop()
			start := time.Now()
			if test.first != none {
				set(start.Add(test.first))
			}
			time.AfterFunc(changeAt, func() {
				if test.then != none {
					set(start.Add(test.then))
				} else if test.first != none {
					set(time.Time{})
				}
			})
			err := takeOneFrom(NewConn(0).NewStream(1))(ctx)
			assert.Equal(t, test.want, time.Since(start), name)
			assert.Equal(t, map[bool]error{true: context.DeadlineExceeded, false: os.ErrDeadlineExceeded}[test.want == parentsLimit], err, name)
		})
	}
}

func TestNothingIsTakenAfterADeadlineThatHasPassedThoughBothWindowsAreOpen(t *testing.T) {
	s := NewConn(plenty).NewStream(plenty)
	for i := range 1000 {
		ctx, set, stop := withMovingDeadline(t.Context())
		if i%2 == 0 {
			set(time.Now().Add(time.Hour))
		}
		set(time.Now().Add(-time.Second))
		require.Equal(t, os.ErrDeadlineExceeded, takeOneFrom(s)(ctx))
		set(time.Time{})
		require.Equal(t, os.ErrDeadlineExceeded, takeOneFrom(s)(ctx), "a context that has ended stays ended")
		stop()
	}
	assert.Equal(t, []int{plenty, plenty}, []int{s.window, s.conn.window})
}

func TestWriterWhoseDeadlineMovesGetsItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const streams, extendEvery = 200, 50 * time.Millisecond
		c := NewConn(0)
		all := c.newStreams(streams, plenty)
		moving, set, stop := withMovingDeadline(t.Context())
		defer stop()
		defer every(extendEvery, func() { set(time.Now().Add(extendEvery + time.Millisecond)) })()
		defer every(time.Millisecond, func() { c.Grow(1) })()
		served := comeStraightBack(streams, time.Minute, func(ctx context.Context, caller int) error {
			if caller == 0 {
				ctx = moving
			}
			return takeOneFrom(all[caller])(ctx)
		})
		served.assertNobodyStarved(t)
		assert.InDelta(t, 1000/streams, served.turns[0], 1)
	})
}
