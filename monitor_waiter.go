package ctxcond

import (
	"sync"
	"sync/atomic"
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

// The states of a monitorWaiter. It puts itself to sleep with the lock held. Then a release
// and its own context race to move it on, and the first compare-and-swap wins.
const (
	stateAwake  uint32 = iota // it holds the lock, or will take it
	stateAsleep               // it will not move until it is woken or its context ends
	stateHanded               // a release has left the write lock locked for it
)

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

// A monitorLine is the waiters in one mode of a Monitor, oldest first. Its chain holds
// one waiter for each condition, so a release need visit no others: that is every waiter
// in WaitFor, and the leader of each party.
type monitorLine struct {
	chain
}

// A party is the waiters in one mode of a Guard. The oldest leads, and stands in the line
// for all of them.
type party struct {
	leader    *monitorWaiter
	followers chain // oldest first
}

// leader returns the waiter that stands in the line for w, which may be w.
func (w *monitorWaiter) leader() *monitorWaiter {
	if w.party == nil {
		return w
	}
	return w.party.leader
}

// join adds w, whose arrival is later than any other.
func (l *monitorLine) join(w *monitorWaiter, arrival uint64) {
	w.arrival, w.inLine = arrival, true
	if p := w.party; p != nil {
		if p.leader != nil {
			p.followers.insert(w, nil)
			return
		}
		p.leader = w
	}
	l.insert(w, nil)
}

// leave removes w. If w leads a party, its oldest follower enters the chain at the place
// that its own arrival gives it.
func (l *monitorLine) leave(w *monitorWaiter) {
	w.inLine = false
	if p := w.party; p != nil {
		if p.leader != w {
			p.followers.remove(w)
			return
		}
		p.leader = p.followers.first
		if p.leader != nil {
			younger := w.next
			for younger != nil && younger.arrival < p.leader.arrival {
				younger = younger.next
			}
			p.followers.remove(p.leader)
			l.insert(p.leader, younger)
		}
	}
	l.remove(w)
}

// A chain is a doubly linked list. To keep a Monitor small it has no pointer to its last
// waiter: that is first.prev. The last waiter's next is nil.
type chain struct {
	first *monitorWaiter
}

// insert links w in just ahead of next, which is in the chain and is not its first. If next
// is nil, w goes at the end.
func (c *chain) insert(w, next *monitorWaiter) {
	if c.first == nil {
		c.first, w.prev = w, w
		return
	}
	w.next = next
	if next == nil {
		next = c.first // whose prev is the last waiter
	}
	w.prev = next.prev
	w.prev.next, next.prev = w, w
}

func (c *chain) remove(w *monitorWaiter) {
	if w.next != nil {
		w.next.prev = w.prev
	} else {
		c.first.prev = w.prev
	}
	if w == c.first {
		c.first = w.next
	} else {
		w.prev.next = w.next
	}
	w.prev, w.next = nil, nil
}
