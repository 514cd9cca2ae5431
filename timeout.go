package ctxcond

import "time"

// WaitTimeout is like [Cond.Wait] but gives up after d. It returns true if it was
// notified, and false if it timed out.
//
// It holds c.L on return in both cases, so it can outlast d for as long as another
// goroutine holds c.L. If d <= 0 it does not join the line, but still unlocks and locks c.L.
//
// Each call starts d afresh. To limit a whole loop, use [Cond.WaitDeadline].
func (c *Cond) WaitTimeout(d time.Duration) bool {
	c.checkWait()
	if d <= 0 {
		c.yield()
		return false
	}
	return c.wait(newWaiter(terms{timeout: d})) != expired
}

// WaitDeadline is like [Cond.Wait] but gives up at t. It returns true if it was notified,
// and false if it timed out. One deadline limits a loop however often the loop is woken:
//
//	deadline := time.Now().Add(time.Minute)
//	for !condition() {
//		if !c.WaitDeadline(deadline) {
//			return os.ErrDeadlineExceeded
//		}
//	}
//
// It is the same as WaitTimeout(time.Until(t)). So the zero Time is a deadline that has
// passed, and setting the system clock does not move a wait that has begun.
func (c *Cond) WaitDeadline(t time.Time) bool {
	return c.WaitTimeout(time.Until(t))
}
