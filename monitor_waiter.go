package ctxcond

import (
	"sync"
	"sync/atomic"
)

// The states of a monitorWaiter. It puts itself to sleep with the lock held. Then a release
// and its own context race to move it on, and the first compare-and-swap wins.
const (
	stateAwake  uint32 = iota // it holds the lock, or will take it
	stateAsleep               // it will not move until it is woken or its context ends
	stateHanded               // a release has left the write lock locked for it
)

// A monitorWaiter is one wait on a Monitor.
type monitorWaiter struct {
	standing
	state atomic.Uint32
	wakeChannel
	started chan struct{} // tells the Unlock that handed it the lock that it is running; made on first need
}

// A standing is the part of a monitorWaiter that the Monitor's lock guards, with one
// exception: the links of a reader that has been chosen belong to whoever wakes it.
type standing struct {
	ready      func() bool
	next, prev *monitorWaiter
	party      *party // nil for WaitFor
	arrival    uint64
	panicked   any // what ready panicked with, in another goroutine's release
	inLine     bool
	overtaken  bool // it is a writer that was woken and found ready false, and so is owed the lock
	awaited    bool // the release that handed it the lock sleeps until it has started
}

var monitorWaiters = sync.Pool{New: func() any { return new(monitorWaiter) }}

func newMonitorWaiter(ready func() bool, p *party) *monitorWaiter {
	w := monitorWaiters.Get().(*monitorWaiter)
	w.ready, w.party = ready, p
	if w.prepare() {
		w.started = nil // both channels are on the same side of a bubble's wall
	}
	return w
}

// recycle gives up w, which is out of line and has collected its wake-up.
func (w *monitorWaiter) recycle() {
	w.standing = standing{}
	if !w.bubbled() {
		monitorWaiters.Put(w)
	}
}

func (w *monitorWaiter) isAsleep() bool {
	return w.state.Load() == stateAsleep
}

// rouse moves w to another state if it is asleep, and reports whether it did. A release
// that has roused w must send it a wake-up.
func (w *monitorWaiter) rouse(to uint32) bool {
	return w.state.CompareAndSwap(stateAsleep, to)
}

// giveUp ends w's own sleep. If a release has roused w first, the release wins: it may
// have handed w the lock, which nobody else could ever unlock.
func (w *monitorWaiter) giveUp() {
	if !w.rouse(stateAwake) {
		<-w.wakeups
	}
}
