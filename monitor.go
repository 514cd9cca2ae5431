package ctxcond

import "sync"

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
// A release of the write lock may call every waiter's condition, even if nothing has changed,
// so use RLock where you only read. If many goroutines wait for one condition, give them a
// [Guard]. If many each wait for their own key, give each key a [Cond]. A Cond's L may be a
// Monitor or its RLocker; you notify its waiters yourself, and they add nothing to a release.
//
// The zero value is an unlocked Monitor. A Monitor must not be copied after first use.
// To clear one for reuse, let its waits return and then Lock and Unlock it. RLock and RUnlock
// are not enough, as a writer's Unlock may still be running.
type Monitor struct {
	gate gateMutex // see monitor_lock.go
	mu   sync.RWMutex

	// Only a goroutine that holds mu changes the rest, so it is safe to print under Lock.
	// Many can hold mu for reading at once, so each of those also locks readersMu.
	readersMu        sync.Mutex
	readers, writers monitorLine // the waiters, by the mode that they wait in
	arrivals         uint64      // how many have joined either line
	writing          bool        // mu is locked for writing; this is how a wait knows its mode
}
