package ctxcond

import (
	"sync"
	"sync/atomic"
)

// An outcome records why a waiter left the line. It is set at most once.
type outcome uint8

const (
	unmarked  outcome = iota // in line, or broadcast to: see notifyList.holds
	signalled                // given a Signal, which must be used or passed on
	expired                  // left by itself
)

// A place is the part of a waiter that belongs to the list.
//
// The list's mu guards it, with one exception: the links of a waiter that has
// been notified belong to the notifier until it delivers the wake-up.
type place struct {
	list       *notifyList
	prev, next *waiter
	ticket     uint64
	outcome    outcome
}

// A notifyList is the line of waiters, doubly linked in ticket order. Its
// methods are the only code that links, unlinks or decides an outcome, and each
// does so in one hold of mu. So whoever locks mu first wins any race.
//
// Notifying has two halves. A take method decides who is notified and returns
// them as a batch, linked through next. The caller delivers their wake-ups
// after mu is released, so that the woken do not run straight into it.
type notifyList struct {
	length atomic.Int64 // written under mu, read without it

	mu         sync.Mutex
	head, tail *waiter
	// At a billion waits a second, 64-bit tickets last five centuries.
	wait   uint64 // the next ticket to hand out
	notify uint64 // every ticket below this has left the line
}

// len returns the number of waiters in line. A notifier that sees 0 may stop
// there: a waiter is counted before it releases L, so anyone who has changed
// the condition since that waiter checked it sees the count.
func (l *notifyList) len() int {
	return int(l.length.Load())
}

// join puts w at the back of the line.
func (l *notifyList) join(w *waiter) {
	l.mu.Lock()
	w.place = place{list: l, prev: l.tail, ticket: l.wait}
	l.wait++
	if l.tail == nil {
		l.head = w
	} else {
		l.tail.next = w
	}
	l.tail = w
	l.length.Add(1)
	l.mu.Unlock()
}

// expire takes w out of the line and reports whether it was still there. If it
// was not, a notifier chose it first and that stands.
func (l *notifyList) expire(w *waiter) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.holds(w) {
		return false
	}
	l.unlink(w, expired)
	return true
}

// abandon takes w out of the line for an owner that will not act on a
// notification. If a Signal has chosen w, the next in line gets it instead.
func (l *notifyList) abandon(w *waiter) (batch *waiter) {
	if !l.expire(w) && w.outcome == signalled {
		return l.takeOldest()
	}
	return nil
}

// takeOldest gives a Signal to the head of the line.
func (l *notifyList) takeOldest() (batch *waiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if batch = l.head; batch != nil {
		l.unlink(batch, signalled)
	}
	return batch
}

// takeAll notifies the whole line in O(1). It marks nobody: a waiter that
// expires later finds its ticket below notify.
func (l *notifyList) takeAll() (batch *waiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	batch = l.head
	l.head, l.tail = nil, nil
	l.notify = l.wait
	l.length.Store(0)
	return batch
}

// holds reports whether w is in line. The caller holds mu.
func (l *notifyList) holds(w *waiter) bool {
	return w.outcome == unmarked && w.ticket >= l.notify
}

// unlink removes w, which is in line, and records why. The caller holds mu.
func (l *notifyList) unlink(w *waiter, why outcome) {
	if w.prev == nil {
		l.head = w.next
	} else {
		w.prev.next = w.next
	}
	if w.next == nil {
		l.tail = w.prev
	} else {
		w.next.prev = w.prev
	}
	w.prev, w.next, w.outcome = nil, nil, why
	l.length.Add(-1)
}

// deliver wakes the first waiter of a batch and returns the rest. It is done
// with w before the wake-up, since w may be reused right after.
func (w *waiter) deliver() (rest *waiter) {
	rest = w.next
	w.prev, w.next = nil, nil
	w.wake()
	return rest
}

// deliverAll wakes the batch that starts at w, which may be nil.
func (w *waiter) deliverAll() {
	for w != nil {
		w = w.deliver()
	}
}
