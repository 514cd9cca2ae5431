package ctxcond

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func TestAnyContextThatEndedBeforeTheWaitFailsItWithoutJoining(t *testing.T) {
	eachEnding(t, func(_ string, e ending) bool { return !e.takenBack }, func(t *testing.T, l *line, _ string, end, wait func()) {
		inLine := -1
		l.lock.afterUnlock = func() { inLine = l.Waiters() }
		end()
		wait()
		assert.Zero(t, inLine, "L is released, with nobody in line")
	})
}

func TestAnyContextThatEndsDuringTheWaitFailsIt(t *testing.T) {
	eachEnding(t, func(_ string, e ending) bool { return !e.silent }, func(t *testing.T, l *line, _ string, end, wait func()) {
		go func() {
			synctest.Wait()
			end()
		}()
		wait()
	})
}

func TestAnyContextThatEndsJustAfterAVainSignalFailsTheWait(t *testing.T) {
	suits := func(method string, e ending) bool { return method != "WaitContext" }
	for range 20 { // a select with two ready cases picks at random
		eachEnding(t, suits, func(t *testing.T, l *line, method string, end, wait func()) {
			var next *Ticket
			l.lock.afterUnlock = func() {
				next = l.NewTicket()
				l.Signal()
				end()
			}
			wait()
			assert.Equal(t, method == "WaitClaim", received(next.C), "only a claim passes the Signal on")
			next.Stop()
		})
	}
}

func TestContextThatEndsBetweenErrAndDoneGivesItsOwnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for method, wait := range hopelessWaits {
			ctx := newLooseContext()
			ctx.errs = []error{nil, context.DeadlineExceeded}
			close(ctx.done)
			assert.Equal(t, context.DeadlineExceeded, wait(NewCond(funcLock{}), ctx), method)
		}
	})
}

func TestSuccessWinsOverAnyContextThatHasEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, e := range endings {
			for _, wait := range []conditionalWait{(*Cond).WaitFor, (*Cond).WaitClaim} {
				ctx, end := e.start()
				ready, c := false, new(Cond)
				c.L = funcLock{unlock: func() { ready = true; c.Signal(); end() }}
				assert.NoError(t, wait(c, ctx, func() bool { return ready }), e.name)
			}
			ctx, end := e.start()
			c := new(Cond)
			c.L = funcLock{unlock: func() { c.Signal(); end() }}
			assert.NoError(t, c.WaitContext(ctx), e.name)
		}
	})
}

func TestMonitorWaitFailsForAnyContextThatEnds(t *testing.T) {
	for _, e := range endings {
		eachMode(t, func(t *testing.T, m *Monitor, in mode) {
			if ctx, end := e.start(); !e.takenBack {
				end()
				assert.Equal(t, e.want, in.waitFor(ctx, m, isFalse), "on entry: %s", e.name)
			}
			if ctx, end := e.start(); !e.silent {
				s := in.sleep(ctx, m, isFalse)
				end()
				synctest.Wait()
				assert.Equal(t, e.want, s.err, e.name)
			}
		})
	}
}

// A looseContext is a framework's Context, whose Done and Err need not agree.
type looseContext struct {
	context.Context

	mu   sync.Mutex
	done chan struct{}
	errs []error // Err's next answers; nil after them
}

func newLooseContext() *looseContext {
	return &looseContext{Context: context.Background(), done: make(chan struct{})}
}

func (c *looseContext) Done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.done
}

func (c *looseContext) Err() (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.errs) > 0 {
		err, c.errs = c.errs[0], c.errs[1:]
	}
	return err
}

// An ending is a way for a context to end, and the error that a wait owes for it.
type ending struct {
	name  string
	start func() (ctx context.Context, end func())
	want  error

	silent    bool // it does not wake a sleeper
	takenBack bool // only a wait that had begun can see it
}

func loosely(end func(*looseContext)) func() (context.Context, func()) {
	return func() (context.Context, func()) {
		c := newLooseContext()
		return c, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			end(c)
		}
	}
}

var endings = []ending{
	{name: "standard, with a cause", want: context.Canceled, start: func() (context.Context, func()) {
		ctx, cancel := context.WithCancelCause(context.Background())
		return ctx, func() { cancel(errors.New("the cause")) }
	}},
	{name: "Done with no error", want: context.Canceled,
		start: loosely(func(c *looseContext) { close(c.done) })},
	{name: "Done with an error once", want: assert.AnError,
		start: loosely(func(c *looseContext) { close(c.done); c.errs = []error{assert.AnError} })},
	{name: "Done and then reset", want: context.Canceled, takenBack: true,
		start: loosely(func(c *looseContext) { close(c.done); c.done = make(chan struct{}) })},
	{name: "an error once with no Done", want: assert.AnError, silent: true,
		start: loosely(func(c *looseContext) { c.errs = []error{assert.AnError} })},
}

// hopelessWaits are the waits that take a context, with nothing to succeed on.
var hopelessWaits = map[string]func(*Cond, context.Context) error{
	"WaitContext": (*Cond).WaitContext,
	"WaitFor":     func(c *Cond, ctx context.Context) error { return c.WaitFor(ctx, isFalse) },
	"WaitClaim":   func(c *Cond, ctx context.Context) error { return c.WaitClaim(ctx, isFalse) },
}

// eachEnding runs test, with L held, for each hopeless wait and each ending that suits.
func eachEnding(t *testing.T, suits func(method string, e ending) bool, test func(t *testing.T, l *line, method string, end, wait func())) {
	for method, wait := range hopelessWaits {
		for _, e := range endings {
			if !suits(method, e) {
				continue
			}
			t.Run(fmt.Sprint(method, "/", e.name), func(t *testing.T) {
				inBubble(t, func(t *testing.T, l *line) {
					ctx, end := e.start()
					l.L.Lock()
					test(t, l, method, end, func() { assert.Equal(t, e.want, wait(l.Cond, ctx)) })
					assert.True(t, l.lock.isHeld())
					assert.Zero(t, l.Waiters())
				})
			})
		}
	}
}
