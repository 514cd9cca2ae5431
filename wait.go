package ctxcond

// wait is the body of every Wait method. It takes w through the line with L
// released, recycles it, and reports whether it was notified.
func (c *Cond) wait(w *waiter) (notified bool) {
	first := c.list.join(w)
	w.startTimer()

	relocked := false
	defer func() {
		if relocked {
			w.recycle()
			return
		}
		// L panicked, so the caller will never act on a Signal. A wake-up may
		// still be on its way to w, which therefore cannot be reused.
		w.stopTimer()
		c.list.withdraw(w, func() bool { return true })
	}()

	c.L.Unlock()
	if !first { // not volunteering is always safe, and spares a lone waiter the cost
		w.volunteer()
	}
	// The sleep is here and not in a helper because every call that is open
	// across a goroutine switch costs measurably on the way back.
	if w.done == nil {
		<-w.wakeups
		notified = w.timeout == 0 || w.settleTimeout()
	} else {
		select {
		case <-w.wakeups:
			notified = true
		case <-w.done:
			notified = w.settleCancellation()
		}
	}
	w.runLeg()
	c.L.Lock()
	relocked = true
	return notified
}

// settleCancellation reports whether w, whose context is done, was notified first.
func (w *waiter) settleCancellation() (notified bool) {
	if w.list.expire(w) {
		return false
	}
	// The notifier wins: to fail now would lose its Signal. Its wake-up has been
	// sent or soon will be.
	<-w.wakeups
	return true
}

// settleTimeout reports whether w, which has a timer and has received one
// wake-up, was notified.
func (w *waiter) settleTimeout() (notified bool) {
	fired := w.stopTimer()
	if w.outcome == expired { // decided before any wake-up, so safe to read
		return false
	}
	if fired {
		// The notifier chose w first, and wins. It and the timer send a wake-up
		// each, and only one has been collected.
		<-w.wakeups
	}
	return true
}

// yield stands in for a wait that has expired before it starts. A loop that
// ignores the failure would otherwise never let anyone else have L.
func (c *Cond) yield() {
	c.L.Unlock()
	c.L.Lock()
}
