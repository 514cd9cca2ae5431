package ctxcond

import "time"

// WaitTimeout is like [Cond.Wait] but gives up after d. It reports whether it
// was notified: true is success, and false is a timeout.
//
// It holds c.L on return in both cases, so it can outlast d for as long as
// another goroutine holds c.L. If d <= 0 it does not join the line, but still
// unlocks and locks c.L.
//
// Each call starts d afresh. To bound a whole loop, use [Cond.WaitDeadline].
func (c *Cond) WaitTimeout(d time.Duration) bool {
	c.checkWait()
	if d <= 0 {
		yield(&c.L)
		return false
	}
	return c.wait(newWaiter(terms{timeout: d}), &c.L) != expired
}

// WaitDeadline is like [Cond.Wait] but gives up at t. It reports whether it was
// notified. It is WaitTimeout(time.Until(t)), so the zero Time has already
// passed, and setting the system clock does not move a wait that has begun.
//
// One deadline bounds a loop however often it is woken:
//
//	deadline := time.Now().Add(limit)
//	for !condition() {
//		if !c.WaitDeadline(deadline) {
//			return errTimeout
//		}
//	}
func (c *Cond) WaitDeadline(t time.Time) bool {
	return c.WaitTimeout(time.Until(t))
}
