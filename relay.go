package ctxcond

// This file delivers the wake-ups of a Broadcast. Who is notified has been
// decided by then; all that varies here is which goroutine sends each wake-up.
//
// The notifier usually holds L, and a waiter that wakes while it is still sending
// only blocks on L. So a large batch is relayed: the notifier wakes one waiter,
// which wakes the rest before it takes L itself.

// minRelay is the smallest batch that is relayed. It lies where a barrier on two
// cores changed sides: a relay made it slower for 300 waiters, and faster for 500.
const minRelay = 400

// deliver wakes a batch of n waiters, or sees to it that they will be woken.
func deliver(batch *waiter, n int) {
	if n < minRelay {
		wakeAll(batch)
	} else if first := keepVolunteers(batch); first != nil {
		first.wake() // with the rest still linked to it
	}
}

// wakeAll wakes each waiter of a batch directly.
func wakeAll(batch *waiter) {
	for batch != nil {
		batch = wakeFirst(batch)
	}
}

// wakeFirst is done with the waiter before it wakes it: it may be reused at once.
func wakeFirst(batch *waiter) (rest *waiter) {
	rest = batch.cut()
	batch.wake()
	return rest
}

// keepVolunteers returns the volunteers of a batch, still in order, and wakes
// the others directly.
func keepVolunteers(batch *waiter) (volunteers *waiter) {
	end := &volunteers
	for batch != nil {
		w := batch
		batch = w.cut()
		if w.volunteered.Load() {
			*end, end = w, &w.next
		} else {
			w.wake()
		}
	}
	return volunteers
}

// cut separates w from the batch that it heads, and returns the rest.
func (w *waiter) cut() (rest *waiter) {
	rest = w.next
	w.prev, w.next = nil, nil
	return rest
}

// volunteer promises that w, once woken, will wake whoever is linked to it. Only a
// wait that has released L can promise that: it runs none of the caller's code,
// which may block or panic, until it has done so. A Ticket never can.
//
// Waiters in a synctest bubble stay out, since one outside may not wake them.
func (w *waiter) volunteer() {
	if !w.bubbled() {
		w.volunteered.Store(true)
	}
}
