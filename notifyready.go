package ctxcond

// BroadcastReady is like [Cond.Broadcast], but does not wake a waiter whose condition or
// claim is false. It returns how many waiters it woke. You must hold c.L; if c.L is the read
// side of a [sync.RWMutex], hold the write lock.
//
// It calls every condition and claim, oldest first, in the caller's goroutine. A waiter
// whose function returns false keeps its place. Every other waiter and [Ticket] is woken.
//
// So each call takes time in proportion to the number of waiters, with c.L held, even if it wakes
// none. And one item makes the condition of every idle worker true, so it wakes them all: where
// any waiter can take what you added, use [Cond.Signal]. If many each wait for their own key,
// give each key a Cond.
//
// If one of the functions panics, the panic reaches the caller. The waiters chosen before it
// wake. Its own waiter and those behind stay in line, so the next call runs it again.
func (c *Cond) BroadcastReady() int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	notified, _ := c.list.selectReady(false)
	return notified
}

// SignalReady is like [Cond.BroadcastReady], but stops at the first condition or claim that
// returns true, and reports whether there was one. For that waiter it counts as a
// [Cond.Signal]. It also wakes each waiter or [Ticket] that it passes and that has no function
// to call, as a Broadcast would. You must hold c.L.
//
// Its cost is a call for each waiter that it passes, and for the whole line if none is true. So
// it is quick if the oldest waiter can usually be served. If many each wait for their own key,
// give each key a Cond.
//
// One SignalReady for each item that you add is safe wherever Signal is. It is also safe if:
//
//   - every waiter is in [Cond.WaitClaim];
//   - each claim removes the items that it waits for; and
//   - removing items makes no other claim true.
func (c *Cond) SignalReady() bool {
	c.checkCopy()
	if c.list.len() == 0 {
		return false
	}
	_, found := c.list.selectReady(true)
	return found
}
