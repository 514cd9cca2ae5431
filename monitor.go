package ctxcond

import (
	"sync"
	"sync/atomic"
	"unsafe"
)

// A Monitor is a reader/writer lock that wakes its own waiters. It has every method of
// [sync.RWMutex], and adds [Monitor.WaitFor]. Whenever the write lock is released, by Unlock or
// inside a wait, the Monitor calls the waiters' conditions and wakes those that can go on.
//
// Waiters under Lock are woken one at a time, oldest first, and one whose condition is false
// holds up nobody. Newcomers can get ahead of a woken waiter until it runs, as with
// [sync.Mutex]. If it then finds its condition false, it keeps its place, and the next time it
// is handed the lock directly. Every Lock and RLock waits during such hand-overs. So one wait
// does not starve if its condition keeps becoming true, but a loop of short waits can.
//
// Waiters under RLock are woken together. They are never handed the lock, so they can miss a
// state that does not last.
//
// A release of the write lock may call every waiter's condition, even if nothing has changed.
// That is cheap for a few dozen conditions. If many goroutines wait for one condition, give them a
// [Guard]. If many each wait for their own key, give each key a [Cond]. A Cond's L may be a
// Monitor or its RLocker; you notify its waiters yourself, and they add nothing to a release.
//
// Choose between Lock and RLock as you would between a sync.Mutex and a sync.RWMutex. Lock is
// always correct, and is the one for a brief read where writes are frequent. RLock is for reads
// that are slow or far outnumber the writes, and for a call that only reads and waits for a
// state that lasts, such as a new version. For a state that comes and goes, such as "idle", wait
// under Lock: under RLock the wait can starve.
//
// The zero value is an unlocked Monitor. A Monitor must not be copied after first use. A copy
// made while goroutines were waiting panics in Unlock, and in any wait whose condition is false;
// the original is unharmed.
//
// You may overwrite a Monitor with its zero value, to reuse it. Before you do, let its waits
// return, and then call Lock and Unlock. RLock and RUnlock are not enough, as a writer's Unlock
// may still be running.
type Monitor struct {
	mu sync.RWMutex // alone decides the order of Lock and RLock; docs/design.md says why

	// Only a goroutine that holds mu changes the rest, so it is safe to print under Lock.
	// Many can hold mu for reading at once, so each of those also locks readersMu.
	readersMu        sync.Mutex
	readers, writers monitorLine    // the waiters, by the mode that they wait in
	arrivals         uint64         // how many have joined either line
	home             atomic.Uintptr // the address of the Monitor that those waiters wait on; see checkCopy
	writing          bool           // mu is locked for writing; this is how a wait knows its mode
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

// Unlock unlocks m for writing, as [sync.RWMutex.Unlock] does, and wakes waiters whose
// conditions are true.
//
// If Unlock hands the lock to a waiter, it sleeps until that waiter has started to run, though
// not until it unlocks. The caller must then be scheduled again. If the waiter wakes others, such
// as a waiter under RLock, that can take a turn of the run queue or more: hundreds of milliseconds
// beside goroutines that never block. So do not hold another lock across the Unlock of a
// contended Monitor. The mutex profile charges both holds to the waiter.
//
// If a condition calls [runtime.Goexit], as t.Fatal does, Unlock completes and then its caller's
// goroutine ends. A wait on a [Cond] whose L is m calls Unlock too, so the waiting goroutine can
// end there. Its deferred calls then run with m unlocked.
func (m *Monitor) Unlock() {
	if m.linesAreEmpty() || !m.writing { // misuse gets mu's fatal error, and calls no condition
		m.unlock()
		return
	}
	m.checkCopy()
	if m.nobodyToWake() {
		m.unlock()
	} else {
		m.release(nil)
	}
}

// RLock locks m for reading, as [sync.RWMutex.RLock] does. Do not change the state under
// RLock, even with atomics: no waiter would be woken.
//
// As with any RWMutex, the readers that queued behind one writer go before the next writer.
// So on busy processors readers can stall a line of writers, and waits under Lock that time out
// together each wait for one read. [Monitor] says when to use Lock instead.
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

func (m *Monitor) linesAreEmpty() bool {
	return m.readers.first == nil && m.writers.first == nil
}

// checkCopy panics, and changes nothing, if the waiters in m's lines belong to another Monitor.
// Otherwise it makes m their home, so every wait calls it before it joins. The caller holds mu.
//
// The address is kept as an integer because a pointer to itself would stop a finalizer. It cannot
// change under a waiter: a Monitor that another goroutine can reach is on the heap.
func (m *Monitor) checkCopy() {
	here := uintptr(unsafe.Pointer(m))
	if m.home.Load() == here {
		return
	}
	m.readersMu.Lock()
	defer m.readersMu.Unlock()
	if m.linesAreEmpty() {
		m.home.Store(here)
	} else if m.home.Load() != here { // another reader may have just made m home, and joined
		panic("ctxcond: this Monitor is a copy, made while goroutines waited on the original")
	}
}
