package ctxcond

import "sync"

// This file is a Monitor's lock: an RWMutex, mu, whose blocked readers and writers wait in one
// queue, at a gate.
//
// A bare RWMutex gives the lock to every queued reader as a writer leaves, whether or not they
// are running, and the next writer waits for them all. So a line of writers pays for a read, and
// for a turn of the run queue, between every two of them.
//
// Here a writer holds the gate from before it locks mu until after it has unlocked mu. So no
// reader ever queues in mu: whoever has the gate can read at once.

// Lock locks m for writing, as [sync.RWMutex.Lock] does.
func (m *Monitor) Lock() {
	m.gate.Lock()
	m.mu.Lock()
	m.writing = true
}

// TryLock tries to lock m for writing and reports whether it did, as
// [sync.RWMutex.TryLock] does.
func (m *Monitor) TryLock() bool {
	if !m.gate.TryLock() {
		return false
	}
	if !m.mu.TryLock() {
		m.gate.Unlock()
		return false
	}
	m.writing = true
	return true
}

// Unlock unlocks m for writing, as [sync.RWMutex.Unlock] does, and wakes waiters whose
// conditions are true.
//
// If Unlock hands the lock to a waiter, it sleeps until that waiter has started to run, though
// not until it unlocks. The caller must then be scheduled again, which can take a turn of the
// run queue or more: milliseconds on busy processors, and up to 0.6 s was measured beside goroutines
// that never block. So do not hold another lock across the Unlock of a contended Monitor.
// The mutex profile charges both holds to the waiter.
func (m *Monitor) Unlock() {
	if !m.nobodyToWake() && m.writing {
		m.release(nil)
		return
	}
	// This is unlock, written out because the call adds about a tenth to an idle Lock and Unlock.
	m.writing = false
	m.mu.Unlock()
	m.gate.Unlock()
}

// RLock locks m for reading, as [sync.RWMutex.RLock] does. Do not change the state under
// RLock, even with atomics: no waiter would be woken.
//
// If a writer holds m or is waiting for it, RLock waits its turn among the callers of Lock.
// So readers do not stall a line of writers. But where reads are slow and a writer is always
// waiting, readers get fewer turns than from a sync.RWMutex.
func (m *Monitor) RLock() {
	if !m.mu.TryRLock() {
		m.gate.Lock()
		m.mu.RLock()
		m.gate.Unlock()
	}
}

// TryRLock tries to lock m for reading and reports whether it did, as
// [sync.RWMutex.TryRLock] does.
func (m *Monitor) TryRLock() bool { return m.mu.TryRLock() }

// RUnlock undoes one call of [Monitor.RLock]. It calls no condition and wakes no waiter.
func (m *Monitor) RUnlock() { m.mu.RUnlock() }

// RLocker returns a [sync.Locker] whose Lock and Unlock are m's RLock and RUnlock.
func (m *Monitor) RLocker() sync.Locker { return (*readSide)(m) }

type readSide Monitor

func (r *readSide) Lock()   { (*Monitor)(r).RLock() }
func (r *readSide) Unlock() { (*Monitor)(r).RUnlock() }

// unlock unlocks the write lock without looking at the waiters. mu is first, so that misuse gets
// an RWMutex's fatal error, and the gate is last, so that the next writer may clear m.
func (m *Monitor) unlock() {
	m.writing = false
	m.mu.Unlock()
	m.gate.Unlock()
}

// isFree reports whether nobody holds m. It goes round the gate, which would order the readers
// that ask, and so hide their races from the race detector.
func (m *Monitor) isFree() bool {
	if !m.mu.TryLock() {
		return false
	}
	m.mu.Unlock()
	return true
}
