package ctxcond

import (
	"sync"
	"sync/atomic"
)

// An outcome records why a waiter left the line. It is set at most once.
type outcome uint8

const (
	// The waiter is in line, or a Broadcast has taken the whole line. notifyList.holds tells which.
	unmarked outcome = iota
	// Signal or SignalN chose the waiter, or another waiter passed a Signal on to it.
	signalled
	// BroadcastReady chose the waiter. SignalReady gives this outcome too, to each waiter with no
	// condition that it wakes on its way. It does not count as a Signal, so it is never passed on.
	byBroadcastReady
	// SignalReady stopped at the waiter, whose condition was true. It counts as a Signal.
	bySignalReady
	// The waiter gave up, and took itself out of the line.
	expired
)

// isSignal reports whether o is a notification that must be used or passed on.
func (o outcome) isSignal() bool {
	return o == signalled || o == bySignalReady
}

// A place is the part of a waiter that belongs to the list.
//
// The list's mu guards it, with one exception: the links of a waiter that has
// been notified belong to whoever delivers its wake-up.
type place struct {
	list       *notifyList
	prev, next *waiter
	ticket     uint64
	outcome    outcome
}

// A notifyList is the line of waiters, doubly linked in ticket order. Its
// methods are the only code that changes the line or decides an outcome, and each
// does so in one hold of mu. So whoever locks mu first wins any race.
//
// A wait is woken only after mu is unlocked, and its notifier does not touch the list
// again: once the wait returns, its caller may overwrite the Cond.
type notifyList struct {
	length atomic.Int64 // written under mu, read without it

	mu         sync.Mutex
	head, tail *waiter
	// At a billion waits a second, 64-bit tickets last five centuries.
	wait   uint64 // the next ticket to hand out
	notify uint64 // every ticket below this has left the line
	direct bool   // a waiter that cannot be relayed has joined since the line was empty
}

// len returns the number of waiters in line. A notifier that sees 0 may stop
// there: a waiter is counted before it releases L, so anyone who has changed
// the condition since that waiter checked it sees the count.
func (l *notifyList) len() int {
	return int(l.length.Load())
}

// join puts w at the back of the line and reports whether that is also the front.
//
// direct says that the notifier itself must wake w: a Ticket has its value when the
// notification returns, and nobody outside a synctest bubble may wake one inside.
func (l *notifyList) join(w *waiter, direct bool) (first bool) {
	l.mu.Lock()
	w.place = place{list: l, prev: l.tail, ticket: l.wait}
	l.wait++
	if l.tail == nil {
		l.head = w
	} else {
		l.tail.next = w
	}
	l.tail = w
	first = l.length.Add(1) == 1
	if first {
		l.direct = false // whoever set it has left the line
	}
	l.direct = l.direct || direct
	l.mu.Unlock()
	return first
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

// withdraw is expire for a Ticket's waiter. If a Signal has chosen w and its value
// has not been received, the next in line gets that Signal.
func (l *notifyList) withdraw(w *waiter) (inLine bool) {
	var chosen batch
	l.mu.Lock()
	if inLine = l.holds(w); inLine {
		l.unlink(w, expired)
	} else if w.outcome.isSignal() && w.takeBackWakeUp() && l.head != nil {
		l.choose(l.head, signalled, &chosen)
	}
	l.mu.Unlock()
	chosen.wake()
	return inLine
}

// signal notifies up to n waiters from the head and returns how many.
func (l *notifyList) signal(n int) (notified int) {
	l.mu.Lock()
	if w := l.head; n == 1 && w != nil && !w.forTicket { // a batch would add 2% to a hand-off
		l.unlink(w, signalled)
		l.mu.Unlock()
		w.wake()
		return 1
	}
	var chosen batch
	for ; notified < n && l.head != nil; notified++ {
		l.choose(l.head, signalled, &chosen)
	}
	l.mu.Unlock()
	chosen.wake()
	return notified
}

// selectReady notifies the waiters whose condition is true or absent, oldest
// first, and returns how many. With pickOne it stops at the first true condition,
// and reports whether it did.
//
// Conditions run under mu, so a waiter cannot expire while its own is running, and
// a claim that succeeds always belongs to a waiter that is notified. The line is
// whole between any two of them, so a panic loses no one.
func (l *notifyList) selectReady(pickOne bool) (notified int, stopped bool) {
	var chosen batch
	defer chosen.wake()
	l.mu.Lock()
	defer l.mu.Unlock()
	for next := l.head; next != nil; {
		w := next
		next = w.next
		if w.ready != nil && !w.ready() {
			continue
		}
		notified++
		if w.ready != nil && pickOne {
			l.choose(w, bySignalReady, &chosen)
			return notified, true
		}
		l.choose(w, byBroadcastReady, &chosen)
	}
	return notified, false
}

// takeAll notifies the whole line in O(1) and returns its first waiter, with the rest
// linked through next, for the caller to wake. It marks nobody: a waiter that expires
// later finds its ticket below notify.
func (l *notifyList) takeAll() (first *waiter, n int, direct bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first = l.head
	l.head, l.tail = nil, nil
	l.notify = l.wait
	return first, int(l.length.Swap(0)), l.direct
}

// holds reports whether w is in line. The caller holds mu.
func (l *notifyList) holds(w *waiter) bool {
	return w.outcome == unmarked && w.ticket >= l.notify
}

// choose notifies w, which is in line. The caller holds mu, and wakes chosen after it
// has unlocked.
//
// A Ticket gets its value at once, so that withdraw never finds it signalled with the
// value still to come. Its Stop locks mu, so cannot return before the notifier is done.
func (l *notifyList) choose(w *waiter, how outcome, chosen *batch) {
	l.unlink(w, how)
	if w.forTicket {
		w.wake()
	} else {
		chosen.add(w)
	}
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
