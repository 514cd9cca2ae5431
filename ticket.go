package ctxcond

import "sync"

// A Ticket is a place in a Cond's line that can be waited for in a select
// statement. Check the condition and take the ticket with the lock held, then
// unlock and select:
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	for !condition() {
//		t, quitting := c.NewTicket(), false
//		c.L.Unlock()
//		select {
//		case <-t.C:
//		case <-quit:
//			quitting = true
//		}
//		t.Stop()
//		c.L.Lock()
//		if quitting {
//			return errQuit
//		}
//	}
//
// A Ticket is good for one notification. It must come from [Cond.NewTicket].
type Ticket struct {
	// C delivers one value when the ticket is notified. It is never closed.
	C <-chan struct{}

	w    *waiter    // not pooled: its channel is the caller's for good
	stop *sync.Once // after the first Stop, the Cond may have been overwritten
}

// NewTicket joins the line and returns at once. It does not touch c.L.
//
// Call [Ticket.Stop] on a ticket that is no longer wanted. Until then it is in
// line, and can be given a Signal that nobody acts on. An unread ticket never
// delays the notifier or another waiter.
func (c *Cond) NewTicket() *Ticket {
	c.checkCopy()
	w := &waiter{wakeups: make(chan struct{}, 1), forTicket: true}
	c.list.join(w, true)
	return &Ticket{C: w.wakeups, w: w, stop: new(sync.Once)}
}

// Stop leaves the line and reports whether the ticket was still in it.
//
// If Signal or SignalN chose the ticket and C has not been received from, Stop
// takes the value out of C and passes that Signal to the next in line. So no
// Signal is lost when another case of a select wins. A broadcast is never passed on.
//
// In a loop, stop each ticket before taking the next. A deferred Stop would leave
// the stale ones in line, and the oldest would take the next Signal.
//
// Stop may be called more than once, from any goroutine, with the lock held or not.
func (t *Ticket) Stop() (inLine bool) {
	if t == nil || t.w == nil {
		panic("ctxcond: Stop on a Ticket that did not come from NewTicket")
	}
	t.stop.Do(func() {
		inLine = t.w.list.withdraw(t.w)
		t.w.list = nil // a Ticket that is kept must not keep the Cond's waiters reachable
	})
	return inLine
}
