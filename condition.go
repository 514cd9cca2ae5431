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
// [Cond.BroadcastReady] also calls ready, from another goroutine, though never
// after WaitFor has returned. So ready must be quick and free of side effects.
// It must not block or call a method of c or its tickets: that can deadlock.
//
// WaitFor panics if ctx or ready is nil.
func (c *Cond) WaitFor(ctx context.Context, ready func() bool) error {
	c.checkWait()
	checkContext(ctx)
	if ready == nil {
		panic("ctxcond: WaitFor with nil ready function")
	}
	var err error
	for !ready() {
		if err != nil {
			return err
		}
		err = c.waitContext(ctx, ready)
	}
	return nil
}

// BroadcastReady is a [Cond.Broadcast] that lets sleep those who would only go
// back to sleep. It calls the ready function of each waiter in [Cond.WaitFor],
// in the caller's goroutine, and notifies those for which it returns true. It
// also notifies every other kind of waiter, and every [Ticket]. The rest keep
// their places. It returns how many it notified.
//
// The caller must hold c.L, or the write lock if c.L is the read side of a
// [sync.RWMutex], because the ready functions read what it guards.
//
// If a ready function panics, the panic reaches the caller. Those notified
// before it wake; its own waiter and those behind stay in line.
func (c *Cond) BroadcastReady() int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	return c.list.selectReady()
}
