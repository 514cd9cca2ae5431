package ctxcond

import "sync"

// A Ticket is a place in a Cond's line that you can wait for in a select statement. Check
// the condition and call [Cond.NewTicket] with the lock held. Then unlock, select on C, call
// [Ticket.Stop], and lock again. A Ticket is good for one notification.
type Ticket struct {
	// C delivers one value when the ticket is notified. It is never closed.
	C <-chan struct{}

	w *ticketWaiter
}

// A ticketWaiter is what every copy of a Ticket shares. It is not pooled: its channel is
// the caller's for good.
type ticketWaiter struct {
	waiter
	stop sync.Once // after the first Stop, the Cond may have been overwritten
}

// NewTicket joins the line and returns a [Ticket] at once. It does not touch c.L.
//
// Call [Ticket.Stop] when you no longer want the ticket. Until then it can be given a Signal
// that nobody acts on. A ticket that nobody reads blocks no notifier or other waiter.
func (c *Cond) NewTicket() *Ticket {
	w := c.joinForTicket()
	return &Ticket{C: w.wakeups, w: w}
}

// joinForTicket is apart from NewTicket so that NewTicket is small enough to be inlined,
// and the Ticket can stay on its caller's stack.
func (c *Cond) joinForTicket() *ticketWaiter {
	c.checkCopy()
	w := new(ticketWaiter)
	w.wakeups, w.forTicket = make(chan struct{}, 1), true
	c.list.join(&w.waiter, true)
	return w
}

// Stop removes the ticket from the line, and reports whether it was still there. It may be
// called more than once, from any goroutine, with the lock held or not. It panics if the
// ticket did not come from NewTicket.
//
// If Signal or SignalN chose the ticket and nobody has received from C, Stop takes the
// value out of C and gives that Signal to the next waiter, which may have joined the line after
// the Signal was sent. A Broadcast is never handed on.
//
// Never drain C after Stop, as was the habit with timers: the receive can block for ever.
//
// In a loop, stop each ticket before you get the next. A deferred Stop would leave the old
// tickets in line, and the oldest of them would get the next Signal.
func (t *Ticket) Stop() (inLine bool) {
	if t == nil || t.w == nil {
		panic("ctxcond: Stop on a Ticket that did not come from NewTicket")
	}
	t.w.stop.Do(func() {
		inLine = t.w.list.withdraw(&t.w.waiter)
		t.w.list = nil // a Ticket that is kept must not keep the Cond's waiters reachable
	})
	return inLine
}
