package ctxcond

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
