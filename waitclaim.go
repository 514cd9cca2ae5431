package ctxcond

import "context"

// WaitClaim is like [Cond.WaitFor], but serves waiters in order. claim either removes what the
// caller wants from the state and returns true, or changes nothing and returns false. In all
// else it follows the rules for a condition. c.L must not be a read lock.
//
// WaitClaim returns nil exactly when claim has returned true, even if ctx is done, and claim
// is never called again after that. Otherwise it returns ctx.Err(), and nothing was removed.
//
// Notify with [Cond.SignalReady] or [Cond.BroadcastReady]. They call the claims, oldest
// first, so what you add belongs to a waiter before any newcomer can lock c.L. A claim that
// returns false holds up nobody, so small claims can starve a large one. A waiter that is woken
// in any other way calls claim itself, and if that fails, goes to the back of the line.
//
// If a claim that succeeds can make another waiter's condition true, call BroadcastReady
// after WaitClaim returns.
//
// To refuse a cancelled caller, have claim return false once ctx.Err() is not nil. A Signal
// that woke this waiter then goes to the next in line. That needs ctx itself to be done: if you
// notify with a plain Signal, do not refuse because of ctx's parent, which is cancelled a moment
// earlier. With SignalReady and BroadcastReady a claim may refuse for any reason.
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
		if last = c.waitContext(&watch, claim); last == byBroadcastReady || last == bySignalReady {
			break // the notifier ran claim, and it succeeded
		}
	}
	return nil
}
