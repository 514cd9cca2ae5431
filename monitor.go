package ctxcond

import (
	"context"
	"sync"
)

// A Monitor is a reader/writer lock that wakes its own waiters. Lock it as you would a
// [sync.RWMutex], and call [Monitor.WaitFor] to sleep until the state that it guards is
// what you need. There is no Signal or Broadcast to forget: whenever the write lock is
// released, the Monitor checks what the waiters are waiting for.
//
// That check is also the cost. Each release of the write lock, by Unlock or inside
// WaitFor, may call the function that each waiter gave to WaitFor. A crowd that only reads
// the state should therefore wait under RLock, whose release calls none of them.
//
// The zero value is an unlocked Monitor. A Monitor must not be copied after first use.
type Monitor struct {
	mu sync.RWMutex

	// These are written only under the write lock.
	writing     bool // the write lock is held; this is how WaitFor knows its caller's mode
	writerWoken bool // a writer has been picked from its line and has yet to get the lock

	// The waiters, by the mode that they wait in. Each wait brings its own Locker: an L
	// that pointed back at the Monitor would stop the finalizer of whatever contains it.
	readers, writers Cond
}

// Lock locks m for writing, as [sync.RWMutex.Lock] does.
func (m *Monitor) Lock() {
	m.mu.Lock()
	m.writing = true
}

// Unlock unlocks m for writing, and wakes waiters whose conditions are true.
//
// Those that wait under RLock are all woken at once. Those that wait under Lock are woken
// one at a time, oldest first: the next follows when the one before releases the lock. A
// goroutine that has just called Lock may still get the lock before the one that was
// woken. For strict turns, use [Cond.WaitClaim].
func (m *Monitor) Unlock() {
	if m.readers.list.len() == 0 && (m.writerWoken || m.writers.list.len() == 0) {
		m.release()
		return
	}
	var chosen batch
	defer chosen.wake() // last, so that they do not wake only to block on the lock
	defer m.release()   // even if a condition calls runtime.Goexit
	m.choose(&chosen)
}

// RLock locks m for reading, as [sync.RWMutex.RLock] does. Do not change the state under
// RLock, even with atomics: no waiter would be woken.
func (m *Monitor) RLock() { m.mu.RLock() }

// RUnlock undoes one call of [Monitor.RLock]. It calls no condition and wakes no waiter.
func (m *Monitor) RUnlock() { m.mu.RUnlock() }

// WaitFor waits until the condition ready returns true, or ctx is done. Call it with m
// locked, by either Lock or RLock. It releases that lock while it sleeps, and holds the
// lock again in the same mode when it returns or panics, so unlock with defer:
//
//	m.Lock()
//	defer m.Unlock()
//	if err := m.WaitFor(ctx, func() bool { return len(items) > 0 }); err != nil {
//		return err
//	}
//
// WaitFor returns nil if ready is true on return, even if ctx is done by then. Otherwise
// it returns ctx.Err(). It can outlast ctx for as long as another goroutine holds the lock.
// If ctx is already done and ready is false, it still releases and retakes the lock.
//
// ready must read only state that is changed under Lock. Other goroutines call it as they
// release the write lock, though never after WaitFor has returned. So ready must be quick,
// change nothing, and call no method of m.
//
// If ready panics in another goroutine, that goroutine carries on, and this WaitFor
// panics with the same value. If ready calls [runtime.Goexit], as t.Fatal does, it ends
// whichever goroutine called it; the Monitor stays usable if that one unlocks with defer.
//
// WaitFor panics if ctx or ready is nil, or if nobody holds the lock.
func (m *Monitor) WaitFor(ctx context.Context, ready func() bool) error {
	if m.writing {
		return m.waitFor(ctx, ready, (*writeLock)(m))
	}
	if m.mu.TryLock() {
		m.mu.Unlock()
		panic("ctxcond: WaitFor on a Monitor that is not locked")
	}
	return m.waitFor(ctx, ready, m.mu.RLocker())
}

// waitFor is WaitFor, given the side of the lock that its caller holds.
func (m *Monitor) waitFor(ctx context.Context, ready func() bool, held sync.Locker) error {
	watch := watchContext(ctx)
	return waitUntil(ready, &watch, func() outcome {
		if !m.writing {
			return m.readers.waitContext(&watch, ready, &held)
		}
		// The caller may have changed the state. The waiters are served before it joins
		// them, so that a condition that calls Goexit finds the lock held and no wait begun.
		m.wakeWaiters()
		how := m.writers.waitContext(&watch, ready, &held)
		if how == picked {
			m.writerWoken = false
		}
		return how
	})
}

func (m *Monitor) wakeWaiters() {
	var chosen batch
	defer chosen.wake()
	m.choose(&chosen)
}

// choose notifies every reader whose condition is true, and the oldest such writer. The
// caller holds the write lock, is about to release it, and wakes chosen.
//
// One writer is enough, because that writer will release the write lock in its turn and
// so choose the next. For the same reason no writer is chosen while one is on its way.
func (m *Monitor) choose(chosen *batch) {
	defer func() { // even if a reader's condition calls runtime.Goexit
		if !m.writerWoken {
			m.writerWoken = m.writers.list.selectSafely(true, chosen)
		}
	}()
	m.readers.list.selectSafely(false, chosen)
}

// release unlocks the write lock without looking at the waiters.
func (m *Monitor) release() {
	m.writing = false
	m.mu.Unlock()
}

// A writeLock is the write side of a Monitor, for a wait that has served the waiters.
type writeLock Monitor

func (l *writeLock) Lock()   { (*Monitor)(l).Lock() }
func (l *writeLock) Unlock() { (*Monitor)(l).release() }
