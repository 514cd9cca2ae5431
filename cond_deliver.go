package ctxcond

// This file delivers a Cond's wake-ups. Who is notified has been decided by then; all
// that varies here is which goroutine sends each wake-up.

// A batch is the waiters that a notifier has chosen and has yet to wake, oldest
// first and linked through next.
type batch struct {
	first, last *waiter
}

func (b *batch) add(w *waiter) {
	if b.last == nil {
		b.first = w
	} else {
		b.last.next = w
	}
	b.last = w
}

func (b *batch) wake() {
	wakeAll(b.first)
}

// wakeAll wakes first, which may be nil, and the waiters linked behind it.
func wakeAll(first *waiter) {
	for first != nil {
		first = wakeFirst(first)
	}
}

// wakeFirst is done with the waiter before it wakes it: it may be reused at once.
func wakeFirst(first *waiter) (rest *waiter) {
	rest = first.next
	first.prev, first.next = nil, nil
	first.wake()
	return rest
}

// The caller of Broadcast usually holds L, and a waiter that wakes while it is still sending
// only blocks on L. So a large batch is relayed: the notifier wakes one waiter,
// which wakes the rest before it takes L itself. The price is that the rest wait until
// that waiter is scheduled.

// minRelay is the smallest batch that is relayed. On two cores a relay took about a
// fifth off a barrier of 400 waiters, and a tenth or less off smaller ones.
const minRelay = 400

// deliver wakes the n waiters that are linked from w, or sees to it that they will be woken.
func deliver(w *waiter, n int, direct bool) {
	relay := n >= minRelay && !direct
	for w != nil {
		if relay && w.volunteered.Load() {
			w.wake() // with the rest still linked to it
			return
		}
		w = wakeFirst(w)
	}
}

// volunteer promises that w will call relay once it is woken. Only a wait that has
// released L can promise that: it runs none of the caller's code, which may block
// or panic, until it has done so.
func (w *waiter) volunteer() {
	w.volunteered.Store(true)
}

// relay wakes the waiters, if any, that w's wake-up left linked to it.
func (w *waiter) relay() {
	wakeAll(w.next)
}
