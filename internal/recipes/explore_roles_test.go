package recipes

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ctxcond/ctxcond"
)

// This file holds the parts of which the explored programs are made.

// A role is what one waiter does, from taking the lock to returning.
type role struct {
	name  string
	run   func(*actor) error
	ready func(*world) bool // its condition, for the oracle
	expiry
}

// An expiry is how a waiter is made to give up.
type expiry struct {
	ending []func(*actor) // one step each
	timed  bool           // by the clock, which expires every timed wait at once
}

func endParent(a *actor)  { a.parent.SetErr() }
func endContext(a *actor) { a.ctx.SetErr() }
func closeDone(a *actor)  { a.ctx.CloseDone() }
func passTime(a *actor)   { a.w.synchronize(); time.Sleep(time.Minute) }

func by(ending ...func(*actor)) expiry { return expiry{ending: ending} }

var (
	byContext = by(endContext, closeDone)
	byDone    = by(func(a *actor) { endContext(a); closeDone(a) })
	byClock   = expiry{[]func(*actor){passTime}, true}
	errGaveUp = errors.New("gave up")
)

// A need is a condition, and what its waiter does once that is true.
type need struct {
	name  string
	ready func(*world) bool
	take  func(*world) // nil for a watcher
}

func taking(n int) need {
	return need{fmt.Sprint("takes ", n), func(w *world) bool { return w.a.items >= n }, func(w *world) { w.a.items -= n }}
}

var (
	one, two = taking(1), taking(2)
	keyB     = need{"takes an item of key b", func(w *world) bool { return w.b.items > 0 }, func(w *world) { w.b.items-- }}
	aIntoB   = need{"turns key a into key b", one.ready, func(w *world) { w.a.items--; w.b.items++ }}
	anyItem  = need{"watches for an item", one.ready, nil}
	drained  = need{"watches for all to be taken", func(w *world) bool { return w.released && w.a.items == 0 }, nil}
)

// holdingL makes a role of code that runs with L held, and takes what n needs.
func holdingL(name string, n need, e expiry, run func(*actor) error) role {
	return role{name, func(a *actor) error {
		a.w.mu.Lock()
		defer a.w.mu.Unlock()
		err := run(a)
		if err == nil && n.take != nil && a.w.afterTaking.notify != nil {
			a.w.afterTaking.notify(&a.w.c)
		}
		return err
	}, n.ready, e}
}

// A form is one of the manual's ways to wait for any need.
type form func(need) role

func waiting(name string, e expiry, wait func(a *actor, c *ctxcond.Cond, condition func() bool) error) form {
	return func(n need) role {
		return holdingL(name+" that "+n.name, n, e, func(a *actor) error {
			err := wait(a, &a.w.c, func() bool { return n.ready(a.w) })
			if err == nil && n.take != nil {
				n.take(a.w)
			}
			return err
		})
	}
}

// timedLoop repeats a wait that gives up by the clock, and then answers from the state.
func timedLoop(name string, wait func(*actor, *ctxcond.Cond) (notified bool)) form {
	return waiting(name, byClock, func(a *actor, c *ctxcond.Cond, condition func() bool) error {
		for !condition() && wait(a, c) {
		}
		if !condition() {
			return errGaveUp
		}
		return nil
	})
}

var (
	waitFor = waiting("WaitFor", byContext, func(a *actor, c *ctxcond.Cond, condition func() bool) error {
		return c.WaitFor(a.ctx, condition)
	})
	waitLoop = waiting("a Wait loop", expiry{}, func(_ *actor, c *ctxcond.Cond, condition func() bool) error {
		for !condition() {
			c.Wait()
		}
		return nil
	})
	contextLoop = waiting("a WaitContext loop", byContext, func(a *actor, c *ctxcond.Cond, condition func() bool) error {
		return waitInALoop(a.ctx, c, condition)
	})
	deadlineLoop = timedLoop("a WaitDeadline loop", func(a *actor, c *ctxcond.Cond) bool { return c.WaitDeadline(a.deadline) })
	timeoutLoop  = timedLoop("a WaitTimeout loop", func(_ *actor, c *ctxcond.Cond) bool { return c.WaitTimeout(time.Minute) })
	// The loop in Ticket's doc comment, with a pause in which a Signal can choose a
	// ticket whose select has chosen quit.
	ticketLoop = waiting("a Ticket loop", byDone, func(a *actor, c *ctxcond.Cond, condition func() bool) error {
		for !condition() {
			t, quitting := c.NewTicket(), false
			c.L.Unlock()
			select {
			case <-t.C:
			case <-a.ctx.Done():
				quitting, a.ticket = true, t
				a.awaitTurn()
				a.ticket = nil
			}
			t.Stop()
			c.L.Lock()
			if quitting {
				return errGaveUp
			}
		}
		return nil
	})
	failing = waiting("waitOrFail, failing,", by(func(a *actor) { close(a.failed) }), runWaitOrFail)
	polled  = waiting("waitOrFail, polled,", by(func(a *actor) { a.poll <- time.Now() }), runWaitOrFail)
)

// inEveryForm returns a role for each way to wait for n, except a claim.
func inEveryForm(n need) (roles []role) {
	for _, f := range []form{waitFor, waitLoop, contextLoop, deadlineLoop, timeoutLoop, ticketLoop, failing, polled} {
		roles = append(roles, f(n))
	}
	return roles
}

func runWaitOrFail(a *actor, c *ctxcond.Cond, condition func() bool) error {
	return waitOrFail(c, condition, a.poll, a.failed)
}

func claim(n need) role {
	return holdingL("WaitClaim that "+n.name, n, byContext, func(a *actor) error {
		return a.w.c.WaitClaim(a.ctx, func() bool {
			if !n.ready(a.w) {
				return false
			}
			n.take(a.w)
			return true
		})
	})
}

// port makes a role of one of the manual's ways to take an item.
func port(name string, take func(*stock, context.Context) error) role {
	return holdingL(name, one, byContext, func(a *actor) error { return take(&a.w.a, a.ctx) })
}

var stockTaker = role{"stock.take", func(a *actor) error { return a.w.a.take(a.ctx) }, one.ready, byContext}

var (
	inALoop       = port("takeInALoop", (*stock).takeInALoop)
	checkingFirst = port("takeCheckingFirst", (*stock).takeCheckingFirst)
	passingOn     = port("takeOrPassOn", (*stock).takeOrPassOn)
	declining     = port("takeByClaim", (*stock).takeByClaim)
	wasteful      = port("takeWastefully", (*stock).takeWastefully)

	passingOnBySignal = port("a taker that passes on with Signal", func(s *stock, ctx context.Context) error {
		if err := s.c.WaitFor(ctx, s.inStock); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			s.c.Signal()
			return err
		}
		s.items--
		return nil
	})
	decliningOnParent = holdingL("a claim that declines on a parent context", one, by(endParent, endContext, closeDone), func(a *actor) error {
		return a.w.c.WaitClaim(a.ctx, func() bool {
			if a.w.a.items == 0 || a.parent.Err() != nil {
				return false
			}
			a.w.a.items--
			return true
		})
	})
)

// requesting makes a role of the guide's flush, or of a faulty one.
func requesting(name string, flush func(context.Context, *ctxcond.Cond, *int, func() bool) error) role {
	empty := need{ready: func(w *world) bool { return w.a.items == 0 }}
	return holdingL(name, empty, byContext, func(a *actor) error {
		return flush(a.ctx, &a.w.c, &a.w.requests, func() bool { return empty.ready(a.w) })
	})
}

var (
	flusher = waitFor(need{"flushes on request",
		func(w *world) bool { return w.requests > 0 && w.a.items > 0 }, func(w *world) { w.a.items = 0 }})
	// As a reader does that lets waiting writers go first.
	polite = waitFor(need{"waits for no requests", func(w *world) bool { return w.requests == 0 }, nil})

	requester = requesting("flush", flush)
	deferring = requesting("a flush that defers BroadcastReady", func(ctx context.Context, c *ctxcond.Cond, requests *int, flushed func() bool) error {
		defer c.BroadcastReady()
		*requests++
		err := c.WaitFor(ctx, flushed)
		*requests--
		return err
	})
	undoingQuietly = requesting("a flush that gives up quietly", func(ctx context.Context, c *ctxcond.Cond, requests *int, flushed func() bool) error {
		*requests++
		c.BroadcastReady()
		err := c.WaitFor(ctx, flushed)
		if *requests--; err == nil {
			c.BroadcastReady()
		}
		return err
	})
)

type notifier struct {
	name   string
	notify func(*ctxcond.Cond)
}

var (
	broadcast        = notifier{"Broadcast", (*ctxcond.Cond).Broadcast}
	broadcastReady   = notifier{"BroadcastReady", func(c *ctxcond.Cond) { c.BroadcastReady() }}
	signal           = notifier{"Signal", (*ctxcond.Cond).Signal}
	signalTwo        = notifier{"SignalN(2)", func(c *ctxcond.Cond) { c.SignalN(2) }}
	signalReady      = notifier{"SignalReady", func(c *ctxcond.Cond) { c.SignalReady() }}
	signalReadyTwice = notifier{"SignalReady twice", func(c *ctxcond.Cond) { c.SignalReady(); c.SignalReady() }}
)

// afterUnlock puts off n to a step of its own.
func afterUnlock(n notifier) notifier {
	return notifier{n.name + " after Unlock", func(c *ctxcond.Cond) {
		w := c.L.(*world)
		w.pending = append(w.pending, n)
	}}
}

// A change alters the state and notifies, taking the lock itself.
type change struct {
	name, by string // by names its notification
	apply    func(*world)
}

// adding adds items of each key.
func adding(a, b int, n notifier) change {
	return change{fmt.Sprintf("adding %d a and %d b with %s", a, b, n.name), n.name, func(w *world) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.a.items += a
		w.b.items += b
		w.released = true
		n.notify(&w.c)
	}}
}

var stockPut = change{"stock.put", signalReady.name, func(w *world) { w.a.put() }}
