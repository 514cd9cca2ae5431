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
