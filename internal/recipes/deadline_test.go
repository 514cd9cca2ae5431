package recipes

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func newPipe(d *Deadline) *pipe {
	p := &pipe{deadline: d}
	p.changed = ctxcond.NewCond(&p.mu)
	return p
}

func (p *pipe) writeByte() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.data.WriteByte(0)
	p.changed.Signal()
}

func (p *pipe) readByte() error {
	_, err := p.Read(make([]byte, 1))
	return err
}

// A blockingCall waits until give has been called, and uses that up.
type blockingCall struct {
	call func() error
	give func()
}

var blockingCalls = map[string]func(*Deadline) blockingCall{
	"Cond": func(d *Deadline) blockingCall {
		p := newPipe(d)
		return blockingCall{p.readByte, p.writeByte}
	},
	// The pipe's Read without its notifying, as the manual advises for a Monitor.
	"Monitor": func(d *Deadline) blockingCall {
		var mu ctxcond.Monitor
		input := 0
		return blockingCall{func() error {
			ctx := d.Context()
			mu.Lock()
			defer mu.Unlock()
			_ = mu.WaitFor(ctx, func() bool { return input > 0 })
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			input--
			return nil
		}, func() {
			mu.Lock()
			defer mu.Unlock()
			input++
		}}
	},
}

// eachBlockingCall runs test in a bubble for each of blockingCalls.
func eachBlockingCall(t *testing.T, test func(*testing.T, *Deadline, blockingCall)) {
	for name, start := range blockingCalls {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := NewDeadline(t.Context())
				test(t, d, start(d))
			})
		})
	}
}

func (b blockingCall) assertTimesOutAfter(t *testing.T, want time.Duration) {
	t.Helper()
	start := time.Now()
	assert.Equal(t, os.ErrDeadlineExceeded, b.call())
	assert.Equal(t, want, time.Since(start))
}

// The old timer and the sleep end at the same instant, in either order.
func TestOldTimerDoesNotEndADeadlineThatHasMoved(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		for range 200 {
			d.Set(time.Now().Add(time.Second))
			time.Sleep(time.Second)
			d.Set(time.Now().Add(time.Hour))
			b.assertTimesOutAfter(t, time.Hour)
		}
	})
}

func TestDeadlineThatPassedWhileIdleFailsEveryCallUntilALaterOneIsSet(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		d.Set(time.Now().Add(time.Second))
		time.Sleep(time.Minute)
		b.give()
		b.assertTimesOutAfter(t, 0)
		b.assertTimesOutAfter(t, 0)
		d.Set(time.Now().Add(time.Second))
		assert.NoError(t, b.call())
		b.assertTimesOutAfter(t, time.Second)
	})
}

func TestBriefDeadlineInterruptsTheCallsInProgressAndNoLaterOne(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		first, second := inBackground(b.call), inBackground(b.call)
		d.Set(time.Now().Add(-time.Second))
		d.Set(time.Time{})
		assert.Equal(t, os.ErrDeadlineExceeded, <-first)
		assert.Equal(t, os.ErrDeadlineExceeded, <-second)
		next := inBackground(b.call)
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
			b.assertTimesOutAfter(t, 0)
		}
		d.Set(time.Time{})
		assert.NoError(t, b.call(), "nothing was taken")
	})
}

func TestBlockedCallLeavesWhatComesAfterItsDeadlineToTheNext(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		for range 200 {
			blocked := inBackground(b.call)
			d.Set(time.Now().Add(-time.Second))
			b.give()
			require.Equal(t, os.ErrDeadlineExceeded, <-blocked)
			d.Set(time.Now().Add(time.Hour))
			require.NoError(t, b.call())
		}
	})
}

func TestReadThatTimesOutAsASignalChoosesItWakesTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipe(NewDeadline(t.Context()))
		p.changed.L = lateLock{&p.mu, p.deadline.expire}
		first := inBackground(p.readByte)
		p.deadline = NewDeadline(t.Context())
		second := inBackground(p.readByte)
		p.writeByte()
		assert.Equal(t, os.ErrDeadlineExceeded, <-first)
		assert.NoError(t, <-second)
	})
}

func TestReadOfNoBytesReturnsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, err := newPipe(NewDeadline(t.Context())).Read(nil)
		assert.Zero(t, n)
		assert.NoError(t, err)
	})
}

func TestCancelledParentIsForGood(t *testing.T) {
	errHungUp := errors.New("hung up")
	for name, start := range blockingCalls {
		synctest.Test(t, func(t *testing.T) {
			parent, cancel := context.WithCancelCause(t.Context())
			d := NewDeadline(parent)
			b := start(d)
			blocked := inBackground(b.call)
			cancel(errHungUp)
			assert.Equal(t, errHungUp, <-blocked, name)
			b.give()
			for _, deadline := range []time.Time{time.Now().Add(time.Hour), time.Now(), {}} {
				d.Set(deadline)
				assert.Equal(t, errHungUp, b.call(), name)
			}
		})
	}
}

func TestMovingOrClearingADeadlineThatHasNotPassedAllocatesNothing(t *testing.T) {
	d := NewDeadline(t.Context())
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		d.Set(time.Now().Add(time.Hour))
		d.Set(time.Now().Add(2 * time.Hour))
		d.Set(time.Time{})
	}))
}

// A countingParent counts the contexts that it would have to cancel.
type countingParent struct {
	*explore.Context
	children atomic.Int64
}

func (p *countingParent) AfterFunc(func()) (stop func() bool) {
	p.children.Add(1)
	return func() bool { p.children.Add(-1); return true }
}

func TestClosedPipeGivesItsDataAndThenEOFAndLeavesNoTimerOrContextEvenIfItsDeadlineIsSetAgain(t *testing.T) {
	for _, limit := range []time.Duration{time.Hour, time.Second} { // the second passes before Close
		synctest.Test(t, func(t *testing.T) {
			parent := &countingParent{Context: explore.NewContext()}
			p := newPipe(NewDeadline(parent))
			p.deadline.Set(time.Now().Add(limit))
			assert.EqualValues(t, 1, parent.children.Load())
			timer := p.deadline.timer
			p.writeByte()
			time.Sleep(time.Minute)
			assert.NoError(t, p.Close())
			assert.False(t, timer.Stop())
			assert.False(t, p.deadline.armed)
			assert.Zero(t, parent.children.Load())
			assert.Equal(t, net.ErrClosed, context.Cause(p.deadline.Context()))
			assert.NoError(t, p.readByte())
			for _, late := range []time.Time{{}, time.Now().Add(time.Hour), time.Now()} {
				p.deadline.Set(late)
				assert.Equal(t, io.EOF, p.readByte())
				assert.Nil(t, p.deadline.timer)
				assert.Zero(t, parent.children.Load())
			}
		})
	}
}

func TestReadsThatAreBlockedAtCloseAndLaterOnesGetEOFAndNoTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipe(NewDeadline(t.Context()))
		first, second := inBackground(p.readByte), inBackground(p.readByte)
		assert.NoError(t, p.Close())
		assert.Equal(t, []error{io.EOF, io.EOF, io.EOF}, []error{<-first, <-second, p.readByte()})
	})
}

// Whatever order the racing calls took, the last Set decides. The race detector checks the rest.
func TestDeadlineMayBeSetFromAnyGoroutine(t *testing.T) {
	eachBlockingCall(t, func(t *testing.T, d *Deadline, b blockingCall) {
		together(8, func(i int) {
			for step := range time.Duration(200) {
				d.Set(time.Now().Add(step%3 - 1))
				if i%2 == 0 {
					assert.Equal(t, os.ErrDeadlineExceeded, b.call())
				}
			}
		})
		d.Set(time.Now().Add(time.Hour))
		b.assertTimesOutAfter(t, time.Hour)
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
			err := newPipe(d).readByte()
			assert.Equal(t, test.want, time.Since(start), name)
			assert.Equal(t, map[bool]error{true: context.DeadlineExceeded, false: os.ErrDeadlineExceeded}[test.want == parentsLimit], err, name)
		})
	}
}

// Each read waits for four times as long as the deadline is ever away.
func TestReadersWhoseDeadlineMovesKeepTheirPlacesAndGetTheirShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const readers, extendEvery = 200, 50 * time.Millisecond
		p := newPipe(NewDeadline(t.Context()))
		defer every(extendEvery, func() { p.deadline.Set(time.Now().Add(extendEvery + time.Millisecond)) })()
		defer every(time.Millisecond, p.writeByte)()
		served := comeStraightBack(readers, time.Minute, func(context.Context, int) error { return p.readByte() })
		served.assertNobodyStarved(t)
		for _, turns := range served.turns {
			require.InDelta(t, 1000/readers, turns, 1)
		}
	})
}
