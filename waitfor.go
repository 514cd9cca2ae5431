package ctxcond

import "context"

// WaitFor waits until the condition ready returns true, or ctx is done. It runs the wait
// loop for you:
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	if err := c.WaitFor(ctx, func() bool { return len(items) > 0 }); err != nil {
//		return err
//	}
//
// It returns nil if ready is true on return, even if ctx is done by then. Otherwise it
// returns ctx.Err(). It holds c.L on return in both cases, as [Cond.WaitContext] does.
//
// WaitFor calls ready first, after each wake-up, and once more after giving up, always
// with c.L held. If it is woken and ready is false, it joins the line again at the back.
//
// [Cond.BroadcastReady] and [Cond.SignalReady] also call ready, in their caller's
// goroutine, though never after WaitFor has returned. So ready must be quick and change
// nothing. It must not block or call a method of any Cond or Ticket, which can deadlock.
//
// If you notify with Signal, SignalN or SignalReady, this waiter may be the only one that
// was woken for an item. So after a nil result, do not return just because ctx is done:
// the item would stay there while the other waiters sleep. To refuse a cancelled caller
// safely, do one of these:
//
//   - Check ctx.Err() before the wait, and not after it.
//   - Call [Cond.BroadcastReady] before you return, to offer the item to the others.
//   - Use [Cond.WaitClaim], with a claim that returns false once ctx is done.
//
// If ready is a closure that captures variables, each call of WaitFor allocates it, even
// if it is already true. The loop shown at [Cond.WaitContext] allocates nothing.
//
// WaitFor panics if ctx or ready is nil.
func (c *Cond) WaitFor(ctx context.Context, ready func() bool) error {
	c.checkWait()
	watch := watchContext(ctx)
	if ready == nil {
		panic("ctxcond: WaitFor with nil ready function")
	}
	for last := unmarked; !ready(); last = c.waitContext(&watch, ready) {
		if last == expired {
			return watch.err
		}
	}
	return nil
}

// WaitClaim waits until claim returns true, or ctx is done. claim either removes what the
// caller wants from the state and returns true, or changes nothing and returns false.
// Because it changes the state, c.L must not be the read side of a [sync.RWMutex].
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
// Notify with [Cond.SignalReady] or [Cond.BroadcastReady]. They call each waiter's claim
// on its behalf, oldest first. So what you add belongs to a waiter before any newcomer
// can lock c.L. A claim that returns false holds up nobody, so small claims can overtake
// a large one for as long as they keep coming.
//
// Signal, SignalN and Broadcast do not keep that order. A waiter that they wake calls
// claim itself, and if claim returns false it joins the line again at the back.
//
// WaitClaim also calls claim first, and once more after giving up. It returns nil exactly
// when claim has returned true, even if ctx is done, and claim is never called again
// after that. Otherwise it returns ctx.Err(), and nothing was removed. It holds c.L on
// return, as [Cond.WaitContext] does.
//
// A claim that succeeds has changed the state. If that can make another waiter's
// condition true, call BroadcastReady after WaitClaim returns.
//
// To refuse a caller that is cancelled while it waits, have claim return false once
// ctx.Err() is not nil. A Signal that woke this waiter then goes to the next in line.
// Check ctx itself and not its parent. Cancellation reaches the parent first, and until it
// reaches ctx, WaitClaim takes a false result to mean that there is nothing to pass on.
//
// claim runs with c.L held, and never after WaitClaim has returned. It must be quick, and
// must not block or call a method of any Cond or Ticket.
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
		if last = c.waitContext(&watch, claim); last == selected || last == picked {
			break // the notifier ran claim, and it succeeded
		}
	}
	return nil
}

// BroadcastReady is like [Cond.Broadcast], but does not wake a waiter whose condition is
// still false. It is safe after any change, and returns how many waiters it notified.
//
// It calls the condition of every waiter in [Cond.WaitFor], and the claim of every waiter
// in [Cond.WaitClaim], oldest first and in the caller's goroutine. If the function returns
// false, its waiter keeps its place in line. Every other waiter and [Ticket] is notified.
//
// You must hold c.L, because those functions use the state. If c.L is the read side of a
// [sync.RWMutex], hold the write lock.
//
// If one of the functions panics, the panic reaches the caller of BroadcastReady. The
// waiters notified before it wake. Its own waiter and those behind stay in line, so the
// next call runs the same function again. A function that calls t.Fatal ends the caller's
// goroutine in the same way. So release c.L with defer.
func (c *Cond) BroadcastReady() int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	notified, _ := c.list.selectReady(false)
	return notified
}

// SignalReady notifies the oldest waiter whose condition or claim returns true, and
// reports whether there was one. It calls those functions as [Cond.BroadcastReady] does,
// but stops at the first that returns true. For that waiter it counts as a [Cond.Signal].
//
// One SignalReady for each item that you add is safe wherever Signal is. It is also safe if:
//
//   - every waiter is in [Cond.WaitClaim];
//   - each claim removes the items that it waits for; and
//   - removing items makes no other claim true.
//
// Otherwise it may stop at a waiter that leaves the item where it is, such as one that
// only reads the state.
//
// A waiter in any other method, or a [Ticket], has no function to call. SignalReady
// notifies each of those that it comes to, as a Broadcast would, and goes on down the line.
//
// You must hold c.L, as for BroadcastReady.
func (c *Cond) SignalReady() bool {
	c.checkCopy()
	if c.list.len() == 0 {
		return false
	}
	_, found := c.list.selectReady(true)
	return found
}
