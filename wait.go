package ctxcond

import "sync"

// wait is the body of every Wait method. It takes w through the line with the lock
// released, recycles it, and returns how it left the line.
//
// held points to c.L, or to a Monitor's lock. It is a pointer because sync.Cond reads
// L again after sleeping, and so locks an L that was assigned meanwhile.
func (c *Cond) wait(w *waiter, held *sync.Locker) (how outcome) {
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

	(*held).Unlock()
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
	how, panicked := w.outcome, w.panicked
	w.recycle() // before taking L: refilling a pool that a collection has emptied is slow
	(*held).Lock()
	relocked = true
	if panicked != nil {
		panic(panicked) // from this wait's own condition, when another goroutine called it
	}
	return how
}

// yield stands in for a wait that has expired before it starts. A loop that
// ignores the failure would otherwise never let anyone else have L.
func yield(held *sync.Locker) {
	(*held).Unlock()
	(*held).Lock()
}
