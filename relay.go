package ctxcond

import (
	"sync/atomic"
	"time"
)

// This file delivers the wake-ups of a Broadcast. Who is notified has been
// settled by then; all that varies here is which goroutine sends each wake-up.
//
// A crowd that is woken all at once fights over L. It is faster for each waiter
// to wake the next, as in a relay, but a relay runs on one processor and goes to
// the back of a busy scheduler's queue at every leg. So it has a time budget,
// and the first waiter to find it overdue wakes all the rest.
const (
	minRelay    = 64                     // smaller batches are woken at once
	relayGrace  = 200 * time.Microsecond // budget for getting started
	relayPerLeg = time.Microsecond       // budget for each waiter
)

// A leg is the part of a waiter that takes part in a relay.
type leg struct {
	volunteered atomic.Bool
	due         time.Time // written before the wake-up that hands over the rest
}

// deliver wakes a batch of n waiters, or sees to it that they will be woken.
func deliver(batch *waiter, n int) {
	if n < minRelay {
		wakeAll(batch)
	} else {
		relay(keepVolunteers(batch), time.Now().Add(relayGrace))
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

// relay wakes the first of a batch of volunteers, and leaves it the rest.
func relay(batch *waiter, due time.Time) {
	if batch == nil || time.Until(due) < 0 {
		wakeAll(batch)
		return
	}
	batch.due = due.Add(relayPerLeg)
	batch.wake()
}

// volunteer promises that w will call runLeg once it is woken. Only a wait that
// has released L can promise that: it runs none of the caller's code, which may
// block or panic, until after runLeg. A Ticket never can.
//
// Waiters in a synctest bubble stay out, since one outside may not wake them.
func (w *waiter) volunteer() {
	if !w.bubbled() {
		w.volunteered.Store(true)
	}
}

// runLeg carries on the relay, if w's wake-up came with waiters still to wake.
func (w *waiter) runLeg() {
	if w.next != nil {
		relay(w.next, w.due)
	}
}
