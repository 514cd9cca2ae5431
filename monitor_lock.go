package ctxcond

import "sync"

// A gatedLock is a sync.RWMutex whose blocked readers and writers wait in one queue, at a gate.
//
// A bare RWMutex gives the lock to every queued reader as a writer leaves, whether or not they
// are running, and the next writer waits for them all. So a line of writers pays for a read, and
// for a turn of the run queue, between every two of them.
//
// Here a writer holds the gate from before it locks rw until after it has unlocked rw. So no
// reader ever queues in rw: whoever has the gate can read at once.
type gatedLock struct {
	gate gateMutex
	rw   sync.RWMutex
}

func (l *gatedLock) Lock() {
	l.gate.Lock()
	l.rw.Lock()
}

func (l *gatedLock) TryLock() bool {
	if !l.gate.TryLock() {
		return false
	}
	if !l.rw.TryLock() {
		l.gate.Unlock()
		return false
	}
	return true
}

// Unlock unlocks rw first, so that misuse gets an RWMutex's fatal error, and the gate last,
// so that the next writer may clear l.
func (l *gatedLock) Unlock() {
	l.rw.Unlock()
	l.gate.Unlock()
}

func (l *gatedLock) RLock() {
	if !l.rw.TryRLock() {
		l.gate.Lock()
		l.rw.RLock()
		l.gate.Unlock()
	}
}

func (l *gatedLock) TryRLock() bool { return l.rw.TryRLock() }

func (l *gatedLock) RUnlock() { l.rw.RUnlock() }

// isFree reports whether nobody holds l. It goes round the gate, which would order the readers
// that ask, and so hide their races from the race detector.
func (l *gatedLock) isFree() bool {
	if !l.rw.TryLock() {
		return false
	}
	l.rw.Unlock()
	return true
}
