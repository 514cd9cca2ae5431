package ctxcond

import "context"

// WaitContext is like [Cond.Wait] but gives up when ctx is done. It returns nil
// if it was notified and ctx.Err() if it gave up.
//
// It holds c.L on return in both cases, so it can outlast ctx for as long as
// another goroutine holds c.L. If ctx is already done it does not join the
// line, but still unlocks and locks c.L.
//
// A nil result may have used up a Signal, even if ctx is done by then. Check
// the condition before looking at ctx, as this loop does:
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	for !condition() {
//		if err := c.WaitContext(ctx); err != nil {
//			return err
//		}
//	}
//
// WaitContext panics if ctx is nil.
func (c *Cond) WaitContext(ctx context.Context) error {
	c.checkWait()
	checkContext(ctx)
	if c.waitContext(ctx, nil) == expired {
		return ctx.Err()
	}
	return nil
}

// waitContext waits once. ready may be nil.
func (c *Cond) waitContext(ctx context.Context, ready func() bool) outcome {
	if ctx.Err() != nil {
		c.yield()
		return expired
	}
	return c.wait(newWaiter(terms{done: ctx.Done(), ready: ready}))
}

func checkContext(ctx context.Context) {
	if ctx == nil {
		panic("ctxcond: wait with nil context")
	}
}
