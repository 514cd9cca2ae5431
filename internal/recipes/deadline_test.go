package recipes

import (
	"context"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/stretchr/testify/assert"
)

// A reader is a Read that follows the manual's advice. Its input ends a wait.
type reader struct {
	sync.Locker
	waitForer
	notify func()
	input  int
}

func (r *reader) read(d *Deadline) error {
	ctx := d.Context()
	r.Lock()
	defer r.Unlock()
	if ctx.Err() != nil || r.WaitFor(ctx, func() bool { return r.input > 0 }) != nil {
		return context.Cause(ctx)
	}
	r.input--
	return nil
}

func (r *reader) give() {
	r.Lock()
	defer r.Unlock()
	r.input++
	r.notify()
}

// A blockingCall waits until give has been called, and uses that up.
type blockingCall struct {
	call func(*Deadline) error
	give func()
}

// eachBlockingCall runs test in a bubble, on a Cond, on a Monitor and on a Stream.
func eachBlockingCall(t *testing.T, test func(*testing.T, *Deadline, blockingCall)) {
	var monitor ctxcond.Monitor
	c, s := ctxcond.NewCond(new(sync.Mutex)), NewConn(plenty).NewStream(0)
	onCond, onMonitor := &reader{c.L, c, c.Broadcast, 0}, &reader{&monitor, &monitor, nothing, 0}
	for name, b := range map[string]blockingCall{
		"Cond":    {onCond.read, onCond.give},
		"Monitor": {onMonitor.read, onMonitor.give},
		"Take":    {func(d *Deadline) error { return takeOneFrom(s)(d.Context()) }, func() { s.Grow(1) }},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, NewDeadline(t.Context()), b) })
		})
	}
}

func (b blockingCall) assertTimesOutAfter(t *testing.T, d *Deadline, want time.Duration) {
	t.Helper()
	start := time.Now()
	assert.Equal(t, os.ErrDeadlineExceeded, b.call(d))
	assert.Equal(t, want, time.Since(start))
}

// The old timer and the sleep end at the same instant, in either order.
func TestOldTimerDoesNotEndADeadlineThatHasMoved(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		for range 200 {
			d.Set(time.Now().Add(time.Second))
			time.Sleep(time.Second)
			d.Set(time.Now().Add(time.Hour))
			b.assertTimesOutAfter(t, d, time.Hour)
		}
	})
}

func TestDeadlineThatPassedWhileIdleFailsEveryCallUntilALaterOneIsSet(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		d.Set(time.Now().Add(time.Second))
		time.Sleep(time.Minute)
		b.give()
		b.assertTimesOutAfter(t, d, 0)
		b.assertTimesOutAfter(t, d, 0)
		d.Set(time.Now().Add(time.Second))
		assert.NoError(t, b.call(d))
		b.assertTimesOutAfter(t, d, time.Second)
	})
}

func TestBriefDeadlineInterruptsTheCallsInProgressAndNoLaterOne(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		call := func() error { return b.call(d) }
		first, second := inBackground(call), inBackground(call)
		d.Set(time.Now().Add(-time.Second))
		d.Set(time.Time{})
		assert.Equal(t, os.ErrDeadlineExceeded, <-first)
		assert.Equal(t, os.ErrDeadlineExceeded, <-second)
		next := inBackground(call)
		b.give()
		assert.NoError(t, <-next)
	})
}

func TestPastDeadlineWinsOverInputAsSoonAsSetReturns(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		b.give()
		for _, ago := range []time.Duration{0, time.Second, 1 << 62} {
			d.Set(time.Now().Add(time.Hour))
			d.Set(time.Now().Add(-ago))
			b.assertTimesOutAfter(t, d, 0)
		}
		d.Set(time.Time{})
		assert.NoError(t, b.call(d), "nothing was taken")
	})
}

func TestCancelledParentIsForGood(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, _ *Deadline, b blockingCall) {
		parent, cancel := context.WithCancelCause(t.Context())
		d := NewDeadline(parent)
		blocked := inBackground(func() error { return b.call(d) })
		cancel(errHungUp)
		assert.Equal(t, errHungUp, <-blocked)
		b.give()
		for _, deadline := range []time.Time{time.Now().Add(time.Hour), time.Now(), {}} {
			d.Set(deadline)
			assert.Equal(t, errHungUp, b.call(d))
		}
	})
}

// A countingParent counts the contexts that it would have to cancel.
type countingParent struct {
	*explore.Context
	children int
}

func (p *countingParent) AfterFunc(func()) (stop func() bool) {
	p.children++
	return func() bool { p.children--; return true }
}

func TestPastTimeReleasesADeadlinesTimerAndItsPlaceInItsParent(t *testing.T) {
	parent := &countingParent{Context: explore.NewContext()}
	d := NewDeadline(parent)
	for range 3 {
		d.Set(time.Now().Add(time.Hour))
		assert.Equal(t, 1, parent.children)
		timer := d.timer
		d.Set(time.Now())
		assert.False(t, timer.Stop())
		assert.Nil(t, d.timer)
		assert.Zero(t, parent.children)
	}
}

// Whatever order the racing calls took, the last Set decides. The race detector checks the rest.
func TestDeadlineMayBeSetFromAnyGoroutine(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		together(8, func(i int) {
			for step := range time.Duration(200) {
				d.Set(time.Now().Add(step%3 - 1))
				if i%2 == 0 {
					assert.Equal(t, os.ErrDeadlineExceeded, b.call(d))
				}
			}
		})
		d.Set(time.Now().Add(time.Hour))
		b.assertTimesOutAfter(t, d, time.Hour)
	})
}

func TestDeadlineOfABlockedCallCanBeSetMovedEitherWayOrCleared(t *testing.T) {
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
			d, start := NewDeadline(parent), time.Now()
			if test.first != none {
				d.Set(start.Add(test.first))
			}
			time.AfterFunc(changeAt, func() {
				if test.then != none {
					d.Set(start.Add(test.then))
				} else if test.first != none {
					d.Set(time.Time{})
				}
			})
			err := takeOneFrom(NewConn(0).NewStream(1))(d.Context())
			assert.Equal(t, test.want, time.Since(start), name)
			assert.Equal(t, map[bool]error{true: context.DeadlineExceeded, false: os.ErrDeadlineExceeded}[test.want == parentsLimit], err, name)
		})
	}
}

func TestWriterWhoseDeadlineMovesGetsItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const streams, extendEvery = 200, 50 * time.Millisecond
		c := NewConn(0)
		all := c.newStreams(streams, plenty)
		d := NewDeadline(t.Context())
		defer every(extendEvery, func() { d.Set(time.Now().Add(extendEvery + time.Millisecond)) })()
		defer every(time.Millisecond, func() { c.Grow(1) })()
		served := comeStraightBack(streams, time.Minute, func(ctx context.Context, caller int) error {
			if caller == 0 {
				ctx = d.Context()
			}
			return takeOneFrom(all[caller])(ctx)
		})
		served.assertNobodyStarved(t)
		assert.InDelta(t, 1000/streams, served.turns[0], 1)
	})
}
