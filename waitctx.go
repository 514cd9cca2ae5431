package ctxcond

import "context"

// WaitContext is like [Cond.Wait] but gives up when ctx is done. It returns nil if it was
// notified, and ctx.Err() if it gave up. Call it in a loop, or let [Cond.WaitFor] run the
// loop for you:
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	for !condition() {
//		if err := c.WaitContext(ctx); err != nil {
//			return err
//		}
//	}
//
// It holds c.L on return in both cases, so it can outlast ctx for as long as another
// goroutine holds c.L. If ctx is already done, it does not join the line, but still
// unlocks and locks c.L.
//
// A waiter that was notified gets nil even if ctx is done by then. It may have been given
// the only Signal, so check the condition before you look at ctx, as the loop above does.
//
// Some frameworks' contexts close Done while Err still returns nil. This and the other
// waits then return [context.Canceled]. An error from Err with Done still open also
// counts as done.
//
// WaitContext panics if ctx is nil.
func (c *Cond) WaitContext(ctx context.Context) error {
	c.checkWait()
	watch := watchContext(ctx)
	c.waitContext(&watch, nil)
	return watch.err
}

// waitContext waits once. It returns expired exactly when watch.err is then set.
// ready may be nil.
func (c *Cond) waitContext(watch *contextWatch, ready func() bool) outcome {
	if watch.ended() {
		c.yield()
		return expired
	}
	how := c.wait(newWaiter(terms{done: watch.done, ready: ready}))
	if how == expired {
		watch.sawDone()
	}
	return how
}
