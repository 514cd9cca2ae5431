package ctxcond

import "sync"

// A Monitor is a reader/writer lock that wakes its own waiters. It has every method of
// [sync.RWMutex], and [Monitor.WaitFor] sleeps until the state that it guards is what you
// need. There is no notification to forget: whenever the write lock is released, the
// Monitor calls the waiters' conditions and wakes those that can go on.
//
// Waiters under Lock are woken one at a time: the oldest whose condition is true, and then
// the next when that one releases the lock. While a waiter sleeps with a false condition,
// it holds up nobody.
//
// Any number of newcomers can get the lock ahead of a woken waiter until it runs, as with a
// [sync.Mutex]. If the waiter then finds its condition false, it keeps its place, and the
// next time that it is woken it is handed the lock directly. While the lock is handed from
// one such waiter to the next, every Lock and RLock waits. So one wait under Lock does not
// starve, provided that its condition keeps becoming true. But a wait that returns loses
// its place, so a loop of short waits can starve.
//
// Waiters under RLock whose conditions are true are all woken together. They are never
// handed the lock, so they can miss a state that does not last.
//
// Each release of the write lock, by Unlock or inside a wait, may call the condition of
// every waiter, even if nothing has changed. Releasing the read lock calls none, so use
// RLock where you only read. If many goroutines wait for the same condition, give them one
// [Guard]. If many each wait for their own key, give each key a [Cond]. A Cond's L may be
// a Monitor or its RLocker: you notify its waiters yourself, and a release does not visit them.
//
// A wait releases and retakes the Monitor's own lock. If a type embeds a Monitor and has
// its own Lock or Unlock, a wait does not call those.
//
// The zero value is an unlocked Monitor. A Monitor must not be copied after first use.
// To clear one for reuse, let its waits return and then Lock and Unlock it. As with a
// sync.RWMutex, RLock and RUnlock are not enough: a writer's Unlock may still be using it.
type Monitor struct {
	mu sync.RWMutex

	// Only a goroutine that holds mu changes the rest, so it is safe to print under Lock.
	// Many can hold mu for reading at once, so each of those also locks readersMu.
	readersMu        sync.Mutex
	readers, writers monitorLine // the waiters, by the mode that they wait in
	arrivals         uint64      // how many have joined either line
	writing          bool        // mu is locked for writing; this is how a wait knows its mode
}

// Lock locks m for writing, as [sync.RWMutex.Lock] does.
func (m *Monitor) Lock() {
	m.mu.Lock()
	m.writing = true
}

// TryLock tries to lock m for writing and reports whether it did, as
// [sync.RWMutex.TryLock] does.
func (m *Monitor) TryLock() bool {
	if !m.mu.TryLock() {
		return false
	}
	m.writing = true
	return true
}

// Unlock unlocks m for writing, and wakes waiters whose conditions are true. It does not
// wait for them to run. If it hands the lock to a waiter, the mutex profile charges the
// whole hold to that waiter, as it is the waiter that unlocks.
//
// As with [sync.RWMutex.Unlock], it is a run-time error if m is not locked for writing.
func (m *Monitor) Unlock() {
	if m.nobodyToWake() || !m.writing {
		m.unlock()
	} else {
		m.release(nil)
	}
}

// RLock locks m for reading, as [sync.RWMutex.RLock] does. Do not change the state under
// RLock, even with atomics: no waiter would be woken.
func (m *Monitor) RLock() { m.mu.RLock() }

// TryRLock tries to lock m for reading and reports whether it did, as
// [sync.RWMutex.TryRLock] does.
func (m *Monitor) TryRLock() bool { return m.mu.TryRLock() }

// RUnlock undoes one call of [Monitor.RLock]. It calls no condition and wakes no waiter.
func (m *Monitor) RUnlock() { m.mu.RUnlock() }

// RLocker returns a [sync.Locker] whose Lock and Unlock are m's RLock and RUnlock.
func (m *Monitor) RLocker() sync.Locker { return m.mu.RLocker() }

// unlock unlocks the write lock without looking at the waiters.
func (m *Monitor) unlock() {
	m.writing = false
	m.mu.Unlock()
}
