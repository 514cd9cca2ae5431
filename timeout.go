package ctxcond

import "time"

// WaitTimeout is like [Cond.Wait] but gives up after d. It returns true if it was
// notified, and false if it timed out. It holds c.L on return in both cases. If d <= 0 it
// does not join the line, but still unlocks and locks c.L.
//
// Each call starts d afresh. To limit a whole loop, use [Cond.WaitDeadline]. After a timeout,
// check the condition once more: it can become true before c.L is locked again.
func (c *Cond) WaitTimeout(d time.Duration) bool {
	c.checkWait()
	if d <= 0 {
		c.letOthersIn()
		return false
	}
	return c.wait(newWaiter(terms{timeout: d})) != expired
}

// WaitDeadline is like [Cond.Wait] but gives up at t. It returns true if it was notified,
// and false if it timed out.
//
// It is the same as WaitTimeout(time.Until(t)). So the zero Time is a deadline that has
// passed, and setting the system clock does not move a wait that has begun.
func (c *Cond) WaitDeadline(t time.Time) bool {
	return c.WaitTimeout(time.Until(t))
}
