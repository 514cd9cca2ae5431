package ctxcond

import "sync"

// This file decides whom a release of the write lock wakes, and in what order.
//
// One writer is enough, because a writer that is awake always takes the lock, and its own
// release looks at the line again. Readers start no such sequence, so all are woken.
//
// Each step of a release is deferred, so that all are taken even if a condition calls
// runtime.Goexit. None touches the Monitor once the lock is gone, as it may then be cleared.

// nobodyToWake reports whether a release is certain to choose nobody.
func (m *Monitor) nobodyToWake() bool {
	return m.readers.first == nil && (m.writers.first == nil || !m.writers.first.isAsleep())
}

// release gives up the write lock. unready is nil for an Unlock. For a wait that is about to
// sleep it is the leader of that wait, whose condition has just been found false.
func (m *Monitor) release(unready *monitorWaiter) {
	var writer *monitorWaiter
	defer func() {
		handed := false
		if writer != nil && writer.overtaken {
			handed = writer.rouse(stateHanded) // fails if the writer is awake already
		}
		switch {
		case handed:
			// No reader could get in before this writer's own release, which looks at them.
			// A wait need not await the writer: it sleeps anyway, and cannot return without the lock.
			writer.handOver(unready == nil)
		case m.readers.first != nil:
			m.releaseToReaders(writer)
		default:
			m.unlockAndWake(&chain{}, writer)
		}
	}()
	findReady(m.writers.first, unready, true, &writer)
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

// releaseToReaders takes the readers whose conditions are true out of line, and then ends
// the release that chose writer.
func (m *Monitor) releaseToReaders(writer *monitorWaiter) {
	var chosen chain
	var w *monitorWaiter
	defer func() {
		// After runtime.Goexit, further conditions would run on top of the one that called
		// it, and could overflow the stack. The rest are woken to look for themselves.
		for w != nil {
			w = m.chooseReader(w, &chosen)
		}
		m.unlockAndWake(&chosen, writer)
	}()
	findReady(m.readers.first, nil, false, &w)
	for w != nil {
		rest := m.chooseReader(w, &chosen)
		findReady(rest, nil, false, &w)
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

// unlockAndWake wakes readers, who have been roused, and then writer, which may be nil.
//
// The writer is last because a processor usually runs next whichever goroutine it woke last,
// and puts those woken earlier at the back of its queue. On a busy processor a writer would
// wait there for milliseconds, and no younger writer is woken meanwhile.
func (m *Monitor) unlockAndWake(readers *chain, writer *monitorWaiter) {
	// A writer that cannot be roused is awake, and takes the lock in the usual way.
	roused := writer != nil && writer.rouse(stateAwake)
	m.unlock()
	for reader := readers.first; reader != nil; reader = readers.first {
		readers.remove(reader)
		reader.wake()
	}
	if roused {
		writer.wake()
	}
}

// The rest of this file hands the write lock to a waiter that has been overtaken.
//
// Nobody else can have the lock until that waiter runs. A processor usually runs next whichever
// goroutine it woke last, so the caller of Unlock must neither wake another nor keep the
// processor: it sleeps until the waiter has started. docs/design.md says why it can neither
// just return nor call runtime.Gosched.

// markOvertaken records that w, which holds the write lock, was woken in vain.
func (w *monitorWaiter) markOvertaken() {
	w.overtaken = true
	// The waiter makes the channel, as one made by an Unlock in a synctest bubble could not be
	// used outside it. A value still in it belongs to an earlier Unlock that has yet to receive.
	if w.started == nil || len(w.started) != 0 {
		w.started = make(chan struct{}, 1)
	}
}

// handOver wakes w, which has been roused to stateHanded. With await, it then sleeps until w
// has started. w runs none of its caller's code before that, whether or not its context ends.
func (w *monitorWaiter) handOver(await bool) {
	started := w.started // once woken, w may be reused
	w.awaited = await
	w.wake()
	if await {
		<-started
	}
}

// retake gets the lock back for w, whose sleep has ended.
func (w *monitorWaiter) retake(held sync.Locker) {
	if w.state.Load() != stateHanded {
		held.Lock()
	} else if w.awaited {
		// The buffer is for a w that gets here first. If it blocked, it would once more be
		// holding the lock and not running when the Unlock returned.
		w.started <- struct{}{}
	}
}
