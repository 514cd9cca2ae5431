package ctxcond

// This file decides whom a release of the write lock wakes.
//
// One writer is enough, because a writer that is awake always takes the lock, and its own
// release looks at the line again. Readers start no such sequence, so all are woken.

// A choice is the waiters that one release wakes.
type choice struct {
	readers chain          // out of line and roused
	writer  *monitorWaiter // still in line; it may be awake already
}

// nobodyToWake reports whether a release is certain to choose nobody.
func (m *Monitor) nobodyToWake() bool {
	return m.readers.first == nil && (m.writers.first == nil || !m.writers.first.isAsleep())
}

// release gives up the write lock and reports whether it handed the lock to a waiter. It
// does not call the condition of unready, which its caller has just found false.
//
// The steps are deferred so that all are taken even if a condition calls runtime.Goexit.
func (m *Monitor) release(unready *monitorWaiter) (handed bool) {
	var chosen choice
	defer func() { handed = m.deliver(&chosen) }()
	defer findReady(m.writers.first, unready, true, &chosen.writer)
	if m.readers.first != nil {
		m.chooseReaders(&chosen.readers)
	}
	return
}

// findReady sets found to the first waiter, from w on, whose condition is true, or to nil.
// With orAwake it also stops at a waiter that is awake.
//
// A condition that does not return counts as true, and its waiter is given the panic. The
// result is not returned because nothing returns after runtime.Goexit.
func findReady(w, unready *monitorWaiter, orAwake bool, found **monitorWaiter) {
	returned := false
	defer func() { // once for the line: to defer for each condition costs more than most do
		if *found = w; !returned {
			w.panicked = recover()
		}
	}()
	for ; w != nil; w = w.next {
		if orAwake && !w.isAsleep() || w != unready && w.ready() {
			break
		}
	}
	returned = true
}

// chooseReaders takes the readers whose conditions are true out of line.
func (m *Monitor) chooseReaders(chosen *chain) {
	var w *monitorWaiter
	defer func() {
		// After runtime.Goexit, further conditions would run on top of the one that called
		// it, and could overflow the stack. The rest are woken to look for themselves.
		for w != nil {
			w = m.chooseReader(w, chosen)
		}
	}()
	for findReady(m.readers.first, nil, false, &w); w != nil; {
		findReady(m.chooseReader(w, chosen), nil, false, &w)
	}
}

// chooseReader takes leader and its party out of line, and returns the next in the chain.
func (m *Monitor) chooseReader(leader *monitorWaiter, chosen *chain) (next *monitorWaiter) {
	choose := func(w *monitorWaiter) {
		m.readers.leave(w)
		w.panicked = leader.panicked
		if w.rouse(stateAwake) {
			chosen.insert(w, nil)
		}
	}
	for p := leader.party; p != nil && p.followers.first != nil; {
		choose(p.followers.first)
	}
	next = leader.next
	choose(leader)
	return next
}

// deliver unlocks m, or hands the lock to a writer that has been overtaken, and then sends
// the wake-ups. It does not touch m once the lock is gone, as m may then be cleared.
func (m *Monitor) deliver(chosen *choice) (handed bool) {
	w, to := chosen.writer, stateAwake
	if w != nil && w.overtaken {
		to = stateHanded
	}
	// A writer that cannot be roused is awake, and takes the lock in the usual way.
	roused := w != nil && w.rouse(to)
	if handed = roused && to == stateHanded; !handed {
		m.unlock()
	}
	if roused {
		w.wake()
	}
	for reader := chosen.readers.first; reader != nil; reader = chosen.readers.first {
		chosen.readers.remove(reader)
		reader.wake()
	}
	return handed
}
