package ctxcond

import "context"

// WaitFor waits until ready returns true or ctx is done. It is the wait loop,
// written once:
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	if err := c.WaitFor(ctx, condition); err != nil {
//		return err
//	}
//
// It returns nil exactly when ready is true on return, even if ctx is done, and
// otherwise ctx.Err(). It calls ready first, after each wake-up, and once more
// after giving up, always with c.L held. If it is woken and ready is false, it
// joins the line again at the back. It holds c.L on return, as
// [Cond.WaitContext] does.
//
// A nil result may have used up a Signal or SignalReady, even if ctx is done by then.
// To return because of ctx.Err() after it leaves the item unused while others sleep.
// If cancellation must win over a true condition, do one of these:
//
//   - Check ctx.Err() before the wait, and not after.
//   - Call [Cond.BroadcastReady] before leaving, to offer the item to the rest.
//   - Use [Cond.WaitClaim], with a claim that is false once ctx is done.
//
// A ready that captures variables is allocated on each call, even if it is already
// true. The loop shown at [Cond.WaitContext] allocates nothing.
//
// [Cond.BroadcastReady] and [Cond.SignalReady] also call ready, from another
// goroutine, though never after WaitFor has returned. So ready must be quick and
// free of side effects. It must not block, or call a method of any Cond or Ticket:
// that can deadlock.
//
// WaitFor panics if ctx or ready is nil.
func (c *Cond) WaitFor(ctx context.Context, ready func() bool) error {
	c.checkWait()
	watch := watchContext(ctx)
	return waitUntil(ready, &watch, func() outcome { return c.waitContext(&watch, ready, &c.L) })
}

// waitUntil is the loop of both WaitFor methods. sleep waits once, with watch.
func waitUntil(ready func() bool, watch *contextWatch, sleep func() outcome) error {
	if ready == nil {
		panic("ctxcond: WaitFor with nil ready function")
	}
	for last := unmarked; !ready(); last = sleep() {
		if last == expired {
			return watch.err
		}
	}
	return nil
}

// WaitClaim waits until claim has taken what the caller wants, or ctx is done.
// claim either changes the state and returns true, or changes nothing and returns
// false. So c.L must be exclusive, not the read side of a [sync.RWMutex].
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	return c.WaitClaim(ctx, func() bool {
//		if free < want {
//			return false
//		}
//		free -= want
//		return true
//	})
//
// [Cond.SignalReady] and [Cond.BroadcastReady] call claim on the waiter's behalf,
// oldest first, so what is released is the waiter's before a newcomer can get c.L.
// Only they keep the order: after any other wake-up the waiter calls claim itself,
// and if it fails joins the line again at the back. A claim that is false holds up
// no one, so small claims can pass a large one indefinitely.
//
// WaitClaim also calls claim first, and once more after giving up. It returns nil
// exactly when claim has returned true, even if ctx is done, and claim is never
// called again after that. Otherwise it returns ctx.Err(), and nothing was taken.
// It holds c.L on return, as [Cond.WaitContext] does.
//
// A claim that succeeds has changed the state. If that can make another waiter's
// condition true, call BroadcastReady after WaitClaim returns.
//
// To let cancellation win, have claim return false once ctx is done: a Signal that
// wakes the waiter too late to be used then goes to the next. That holds for ctx
// itself, and not for a parent of it, which ends first.
//
// Like the condition of [Cond.WaitFor], claim runs with c.L held and never after
// the return. It must be quick, and must not block, or call a method of any Cond
// or Ticket.
//
// WaitClaim panics if ctx or claim is nil.
func (c *Cond) WaitClaim(ctx context.Context, claim func() bool) error {
	c.checkWait()
	watch := watchContext(ctx)
	if claim == nil {
		panic("ctxcond: WaitClaim with nil claim function")
	}
	for last := unmarked; !claim(); {
		if last == expired {
			return watch.err
		}
		if last == signalled && watch.ended() {
			c.Signal() // claim may have declined something that the next would take
			return watch.err
		}
		if last = c.waitContext(&watch, claim, &c.L); last == selected || last == picked {
			break // the notifier ran claim, and it succeeded
		}
	}
	return nil
}

// BroadcastReady is a [Cond.Broadcast] that lets sleep those who would only go
// back to sleep. It calls the function of each waiter in [Cond.WaitFor] or
// [Cond.WaitClaim], oldest first and in the caller's goroutine. Those for which it
// returns false keep their places. Every other waiter and [Ticket] is notified, and
// BroadcastReady returns how many. It is safe after any change, and costs a call for
// each such waiter in line.
//
// The caller must hold c.L, or the write lock if c.L is the read side of a
// [sync.RWMutex], because those functions use what it guards.
//
// If one of them panics, the panic reaches the caller. Those notified before it
// wake. Its own waiter and those behind stay in line, so the next call runs it again.
func (c *Cond) BroadcastReady() int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	notified, _ := c.list.selectReady(false)
	return notified
}

// SignalReady is a [Cond.BroadcastReady] that stops at the first condition or claim
// that is true, and reports whether there was one. For that waiter it counts as a
// [Cond.Signal]. It costs a call for each waiter that it passes.
//
// One for each unit added can stand in for BroadcastReady if Signal could, or if every
// waiter is a claim that takes the units it waits for. Otherwise it may stop at a
// waiter that leaves the unit, such as one that only watches.
//
// It cannot tell whether a waiter or ticket with no condition is ready, so it
// notifies those that it passes, as a broadcast would, and goes on.
//
// The caller must hold c.L, as for BroadcastReady.
func (c *Cond) SignalReady() bool {
	c.checkCopy()
	if c.list.len() == 0 {
		return false
	}
	_, found := c.list.selectReady(true)
	return found
}
