package ctxcond

import (
	"sync"
	"sync/atomic"
	"time"
)

// A waiter is one wait on a Cond.
type waiter struct {
	place
	terms // constant while the waiter is in use

	wakeChannel
	timer *time.Timer // made on first need; runs timeOut

	volunteered atomic.Bool // see volunteer
	forTicket   bool        // wakeups is a Ticket's C, and no wait is asleep on it
}

// terms say what ends a wait. At most one of done and timeout is set.
type terms struct {
	done    <-chan struct{} // expire when this is closed
	timeout time.Duration   // expire after this long
	ready   func() bool     // a condition or claim, for selectReady to run
}

// A stopped timer can stay in the runtime's heap and keep its waiter reachable, and
// the goroutine leak profile does not report a goroutine whose channel is reachable.
// So a waiter that has a timer is used only for timed waits, which cannot leak.
var timedWaiters, untimedWaiters sync.Pool

func (t terms) pool() *sync.Pool {
	if t.timeout != 0 {
		return &timedWaiters
	}
	return &untimedWaiters
}

// newWaiter returns a waiter that is ready to join a line.
func newWaiter(t terms) *waiter {
	w, reused := t.pool().Get().(*waiter)
	if !reused {
		w = new(waiter)
	}
	w.terms = t
	if w.prepare() {
		w.timer = nil // it must be on the same side of a bubble's wall as the channel
	}
	return w
}

// recycle gives up w, whose wait has collected all its wake-ups.
func (w *waiter) recycle() {
	pool := w.pool()
	w.place, w.terms, w.volunteered = place{}, terms{}, atomic.Bool{}
	if !w.bubbled() {
		pool.Put(w)
	}
}

// startTimer starts the timeout of w, which has one and has joined the line.
func (w *waiter) startTimer() {
	if w.timer == nil {
		w.timer = time.AfterFunc(w.timeout, w.timeOut)
	} else {
		w.timer.Reset(w.timeout)
	}
}

// stopTimer stops the timeout, if w has one, and reports whether it was too
// late: timeOut has run or is about to.
func (w *waiter) stopTimer() (fired bool) {
	return w.timeout != 0 && !w.timer.Stop()
}

// timeOut runs when w's timer fires. It sends a wake-up even if a notifier has
// won, since that is how the wait learns that the timer is done with w.
func (w *waiter) timeOut() {
	w.list.expire(w)
	w.wake()
}

// abandon takes w out of the line for a wait that will not sleep after all, collects
// its wake-ups and recycles it. It returns how w left the line.
func (w *waiter) abandon() outcome {
	if w.stopTimer() {
		<-w.wakeups
	}
	w.list.expire(w)
	if w.outcome != expired { // a notifier chose w first, and sends a wake-up
		<-w.wakeups
	}
	defer w.recycle()
	return w.outcome
}

// takeBackWakeUp reports whether w had a wake-up that nobody had received. Of all who
// try to receive it only one succeeds, so a Signal is used or passed on once.
func (w *waiter) takeBackWakeUp() bool {
	select {
	case <-w.wakeups:
		return true
	default:
		return false
	}
}
