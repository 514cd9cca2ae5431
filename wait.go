package ctxcond

// wait is the body of every Wait method. It takes w through the line with L
// released, recycles it, and returns how it left the line.
func (c *Cond) wait(w *waiter) (how outcome) {
	first := c.list.join(w, w.bubbled())
	if w.timeout != 0 {
		w.startTimer()
	}

	// If L panics, the caller will never act on a Signal, so the next in line must.
	unlocked, relocked := false, false
	defer func() {
		if !unlocked {
			how = w.abandon()
		}
		if !relocked && how.isSignal() {
			c.list.signal(1)
		}
	}()

	c.L.Unlock()
	unlocked = true
	if !first { // not volunteering is always safe, and spares a lone waiter the cost
		w.volunteer()
	}
	// The sleep is here and not in a helper because every call that is open
	// across a goroutine switch costs measurably on the way back.
	if w.done == nil {
		<-w.wakeups
		// The outcome is decided before any wake-up, so it is safe to read. If the
		// timer fired but a notifier chose w first, the notifier wins, and each of
		// them sends a wake-up.
		if w.stopTimer() && w.outcome != expired {
			<-w.wakeups
		}
	} else {
		select {
		case <-w.wakeups:
		case <-w.done:
			// If a notifier chose w first, it wins: to fail now would lose its
			// Signal. Its wake-up has been sent or soon will be.
			if !c.list.expire(w) {
				<-w.wakeups
			}
		}
	}
	w.relay()
	how = w.outcome
	w.recycle() // before taking L: refilling a pool that a collection has emptied is slow
	c.L.Lock()
	relocked = true
	return how
}

// yield stands in for a wait that has expired before it starts. A loop that
// ignores the failure would otherwise never let anyone else have L.
func (c *Cond) yield() {
	c.L.Unlock()
	c.L.Lock()
}
