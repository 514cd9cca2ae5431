package ctxcond

import (
	"context"
	"runtime"
	"sync"
)

// WaitFor waits until the condition ready returns true, or ctx is done. It returns nil if
// ready is true on return, even if ctx is done by then, and otherwise ctx.Err(). Call it with m
// locked, for writing or reading. It unlocks while it sleeps, and holds the same lock again when
// it returns or panics, so it runs late while another goroutine holds the lock.
//
//	m.Lock()
//	defer m.Unlock()
//	if err := m.WaitFor(ctx, func() bool { return len(items) > 0 }); err != nil {
//		return err
//	}
//
// To refuse a cancelled caller, check ctx.Err() after the wait. That is always safe, because
// your Unlock wakes the next waiter.
//
// If ready is already true, WaitFor does not unlock, so a loop around it can spin with the lock
// held. Otherwise it unlocks, even if ctx is already done. It releases one hold of m and no
// other lock, and does not call the Lock or Unlock of a type that embeds m.
//
// A waiter under RLock that finds a writer at the lock, as it wakes or gives up, yields the
// processor before it queues for the lock. When every processor is busy, it can return long
// after the lock is free, and it gets fewer turns than a waiter on a [Cond] would.
//
// ready must follow the rules under Conditions in the package documentation. If ready panics
// in another goroutine, that goroutine carries on. This WaitFor calls ready again, so that the
// trace shows it, and panics with the earlier value if ready now returns. If a condition calls
// [runtime.Goexit], the goroutine that called the condition ends, and m stays usable. That
// goroutine ends with the lock held only if its own WaitFor made the call; for a call made by
// Unlock, see [Monitor.Unlock].
//
// If m is not locked, WaitFor panics. But if another goroutine is using m, WaitFor may instead
// release that goroutine's lock, or end the program with a fatal error.
func (m *Monitor) WaitFor(ctx context.Context, ready func() bool) error {
	if ready == nil {
		panic("ctxcond: WaitFor with nil ready function")
	}
	return m.wait(ctx, ready, nil, m.heldSide("WaitFor"))
}

// wait is the body of WaitFor, for which g is nil, and of Guard.Wait.
func (m *Monitor) wait(ctx context.Context, ready func() bool, g *Guard, held sync.Locker) error {
	watch := watchContext(ctx)
	if ready() {
		return nil
	}
	m.checkCopy() // before any deferred step: those would lock again, or touch the lines
	if watch.ended() {
		letOthersIn(held)
		if ready() {
			return nil
		}
		return watch.err
	}

	w := newMonitorWaiter(ready, g.partyFor(m.writing))
	defer m.dismiss(w)
	for {
		m.releaseToSleep(w, held)
		// The sleep is here and not in a helper because one more frame under the select
		// makes a new goroutine outgrow its first stack, which costs more than the wait.
		if watch.done == nil {
			<-w.wakeups
		} else {
			select {
			case <-w.wakeups:
			case <-watch.done:
				w.giveUp()
			}
		}
		w.retake(held)

		if w.panicked != nil {
			ready() // if it panics again, that trace shows the cause
			panic(w.panicked)
		}
		ended := watch.ended() // first, so that the last call of ready follows the expiry
		if ready() {
			return nil
		}
		if ended {
			return watch.err
		}
		if m.writing {
			w.markOvertaken()
		}
	}
}

// letOthersIn stands in for a wait that has expired before it starts. A loop that ignores
// the failure would otherwise never let anyone else have the lock.
func letOthersIn(held sync.Locker) {
	if r, reading := held.(*readSide); reading {
		held = r.mu.RLocker() // this reader is not one of a woken crowd, so it must not yield
	}
	defer held.Lock() // even if another waiter's condition calls runtime.Goexit
	held.Unlock()
}

// releaseToSleep puts w in line, unless it has kept its place, and releases the lock.
func (m *Monitor) releaseToSleep(w *monitorWaiter, held sync.Locker) {
	if !w.inLine {
		m.join(w)
	}
	w.state.Store(stateAsleep)
	if !m.writing {
		m.RUnlock()
		return
	}
	returned := false
	defer func() {
		// Another waiter's condition has called runtime.Goexit. The release is complete,
		// but the caller's deferred Unlock needs the lock back.
		if !returned {
			w.giveUp()
			w.retake(held)
		}
	}()
	m.release(w.leader())
	returned = true
}

// join puts w at the back of the line for the mode in which its caller holds the lock.
func (m *Monitor) join(w *monitorWaiter) {
	l := &m.writers
	if !m.writing {
		l = &m.readers
		m.readersMu.Lock()
		defer m.readersMu.Unlock()
	}
	m.arrivals++
	l.join(w, m.arrivals)
}

// dismiss ends the wait of w, which holds the lock again. A writer is still in line, and
// so is a reader that no release has chosen.
func (m *Monitor) dismiss(w *monitorWaiter) {
	if m.writing {
		m.writers.leave(w)
	} else if w.inLine {
		m.readersMu.Lock()
		m.readers.leave(w)
		m.readersMu.Unlock()
	}
	w.recycle()
}

// heldSide returns the side of the lock that the caller of the named method holds.
func (m *Monitor) heldSide(method string) sync.Locker {
	if m.writing {
		return m
	}
	if m.mu.TryLock() {
		m.mu.Unlock()
		panic("ctxcond: " + method + " on a Monitor that is not locked")
	}
	return (*readSide)(m)
}

// A readSide is a Monitor's read lock, as a waiter retakes it after sleeping.
type readSide Monitor

// Lock lets a writer finish before it queues. An RWMutex gives the lock to all its queued
// readers at once, so a woken crowd that queued would keep the next writer out until the
// last of them had been scheduled.
func (r *readSide) Lock() {
	if !r.mu.TryRLock() {
		runtime.Gosched()
		r.mu.RLock()
	}
}

func (r *readSide) Unlock() { r.mu.RUnlock() }
