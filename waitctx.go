package ctxcond

import "context"

// WaitContext is like [Cond.Wait] but gives up when ctx is done. It returns nil if it was
// notified, and ctx.Err() if it gave up. It holds c.L on return in both cases.
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	for !condition() {
//		if err := c.WaitContext(ctx); err != nil {
//			return err
//		}
//	}
//
// If ctx is already done, WaitContext does not join the line, but still unlocks and locks c.L.
// The condition can become true as a wait gives up. [Cond.WaitFor] checks it once more.
//
// A waiter that was notified gets nil even if ctx is done by then. It may have had the only
// Signal, so if it returns just because ctx is done, the others sleep on. To refuse a
// cancelled caller safely, do one of these:
//
//   - Check ctx.Err() before the wait, and not after it.
//   - Call [Cond.BroadcastReady] before you return.
//   - Use [Cond.WaitClaim].
func (c *Cond) WaitContext(ctx context.Context) error {
	c.checkWait()
	watch := watchContext(ctx)
	c.waitContext(&watch, nil)
	return watch.err
}

// WaitFor waits until the condition ready returns true, or ctx is done. It runs the loop
// shown at [Cond.WaitContext], whose advice on cancelled callers applies here too. It returns
// nil if ready is true on return, even if ctx is done by then, and otherwise ctx.Err().
//
// WaitFor calls ready first, after each wake-up, and once more after giving up. If it is
// woken and ready is false, it joins the line again at the back. Other goroutines call ready
// too, so ready must follow the rules under Conditions in the package documentation.
func (c *Cond) WaitFor(ctx context.Context, ready func() bool) error {
	c.checkWait()
	watch := watchContext(ctx)
	if ready == nil {
		panic("ctxcond: WaitFor with nil ready function")
	}
	last := unmarked // how the latest wait ended
	for !ready() {
		if last == expired {
			return watch.err
		}
		last = c.waitContext(&watch, ready)
	}
	return nil
}

// WaitClaim is like [Cond.WaitFor], but serves waiters in order. claim either takes what the
// caller wants from the state and returns true, or leaves the state alone and returns false. In
// all else it follows the rules for a condition. c.L must not be a read lock.
//
// A claim may also take nothing, and only record in its caller's variables what it saw, or the
// time. If you call BroadcastReady after every change, such a claim misses no state, however
// brief. WaitFor can miss one, because it calls its condition again once it has c.L.
//
// WaitClaim returns nil exactly when claim has returned true, even if ctx is done, and claim
// is never called again after that. Otherwise it returns ctx.Err(), and nothing was taken.
//
// Notify with [Cond.SignalReady] or [Cond.BroadcastReady]. They call the claims, oldest
// first, so what you add belongs to a waiter before any newcomer can lock c.L. A claim that
// returns false holds up nobody, so small claims can starve a large one: for callers that take
// varying amounts, use the Budget in docs/recipes.md. A waiter that is woken in any other way
// calls claim itself, and if that fails, goes to the back of the line.
//
// If a claim that succeeds can make another waiter's condition true, call BroadcastReady
// after WaitClaim returns.
//
// To refuse a cancelled caller, have claim return false once ctx.Err() is not nil. What that
// caller would have taken then goes to the next in line.
//
// If you notify with SignalReady or BroadcastReady, claim may check any context. If you notify
// with Signal or SignalN, it must check only ctx, because WaitClaim passes a Signal on only when
// ctx is done. Even ctx's parent will not do: a parent is cancelled a moment before its child.
func (c *Cond) WaitClaim(ctx context.Context, claim func() bool) error {
	c.checkWait()
	watch := watchContext(ctx)
	if claim == nil {
		panic("ctxcond: WaitClaim with nil claim function")
	}
	last := unmarked // how the latest wait ended
	for !claim() {
		if last == expired {
			return watch.err
		}
		if last == signalled && watch.ended() {
			c.Signal() // claim may have declined something that the next would take
			return watch.err
		}
		last = c.waitContext(&watch, claim)
		if last == byBroadcastReady || last == bySignalReady {
			break // the notifier ran claim, and it succeeded
		}
	}
	return nil
}

// waitContext waits once. It returns expired exactly when watch.err is then set.
// ready may be nil.
func (c *Cond) waitContext(watch *contextWatch, ready func() bool) outcome {
	if watch.ended() {
		c.letOthersIn()
		return expired
	}
	how := c.wait(newWaiter(terms{done: watch.done, ready: ready}))
	if how == expired {
		watch.sawDone()
	}
	return how
}
