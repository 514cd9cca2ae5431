package ctxcond

import (
	"reflect"
	"sync"
	"sync/atomic"
	"unsafe"
)

// Cond is a condition variable: a place where goroutines sleep until some shared state
// has changed.
//
// The lock L guards that state. Hold L to read or change the state, and to call any of
// the Wait methods. L may be the read side of a [sync.RWMutex]. Every wait returns with L
// held, so one that gives up runs late while another goroutine holds L.
//
// Waiters stand in one line in order of arrival, whichever method they wait in. A waiter
// leaves the line only when it gives up, which wakes nobody, or when it is notified: woken by
// Signal, Broadcast or one of their variants. A notification that finds the line empty is
// forgotten. In the terms of [the Go memory model], a notification "synchronizes before" the
// return of each wait that it ends.
//
// No waiter is left asleep with a true condition if you call [Cond.Broadcast] or
// [Cond.BroadcastReady] after every change to the state, before L is next released. A wait
// releases L too. Removing an item is a change, and so is undoing something after a failed wait.
//
// A Cond needs no constructor: setting L is enough. It must not be copied after first
// use; every method of such a copy panics. It may be cleared or reused once every wait and
// every [Ticket.Stop] has returned, even if the Signal or Broadcast that ended the last wait is
// still running. To overwrite it earlier can lose a later Signal.
//
// [the Go memory model]: https://go.dev/ref/mem
type Cond struct {
	// L is held while the state is read or changed.
	L sync.Locker

	home atomic.Uintptr // the Cond's address at first use; 0 until then
	list notifyList
}

// NewCond returns a Cond whose L is l.
func NewCond(l sync.Locker) *Cond {
	return &Cond{L: l}
}

// Wait unlocks c.L, sleeps until it is notified, and locks c.L again. It joins the line
// before it unlocks, so it cannot miss the notification of a change made under c.L.
// Another goroutine may get c.L first and undo the change, so call Wait in a loop.
//
// Like all the Wait methods, Wait panics if c.L is nil.
func (c *Cond) Wait() {
	c.checkWait()
	c.wait(newWaiter(terms{}))
}

// Signal wakes the oldest waiter, if there is one. The locking rules are those of [Cond.Broadcast].
//
// If that waiter's context or time runs out before it runs, WaitContext, WaitTimeout and
// WaitDeadline still report success. WaitFor and WaitClaim fail if their function is then false.
//
// Signal is cheaper than Broadcast. One Signal for each item that you add is safe if:
//
//   - every waiter wants one item, and any item will do;
//   - a waiter that wakes and finds an item always removes it; and
//   - removing an item makes no other waiter's condition true.
func (c *Cond) Signal() {
	c.checkCopy()
	if c.list.len() != 0 {
		c.list.signal(1)
	}
}

// SignalN is like n calls of [Cond.Signal], and returns how many waiters it woke. If n <= 0
// it does nothing.
func (c *Cond) SignalN(n int) int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	return c.list.signal(n)
}

// Broadcast wakes every waiter that is in line at the time of the call. It neither touches
// c.L nor waits for those goroutines.
//
// You need not hold c.L during the call. But you must have held c.L while you changed the
// state, even if the state is an atomic. Otherwise the change and the Broadcast can both
// fall between a waiter's check and its sleep.
func (c *Cond) Broadcast() {
	c.checkCopy()
	if c.list.len() != 0 {
		deliver(c.list.takeAll())
	}
}

// BroadcastReady is like [Cond.Broadcast], but does not wake a waiter whose condition or
// claim is false. It returns how many waiters it woke. You must hold c.L; if c.L is the read
// side of a [sync.RWMutex], hold the write lock.
//
// It calls every condition and claim, oldest first, in the caller's goroutine. A waiter
// whose function returns false keeps its place. Every other waiter and [Ticket] is woken.
//
// So each call takes time in proportion to the number of waiters, with c.L held, even if it wakes
// none. And one item makes the condition of every idle worker true, so it wakes them all: where
// any waiter can take what you added, use [Cond.Signal]. If many each wait for their own key,
// give each key a Cond.
//
// If one of the functions panics, the panic reaches the caller. The waiters chosen before it
// wake. Its own waiter and those behind stay in line, so the next call runs it again. A function
// that calls [runtime.Goexit], as t.Fatal does, leaves the line in the same state. It ends the
// caller's goroutine, which still holds c.L.
func (c *Cond) BroadcastReady() int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	notified, _ := c.list.selectReady(false)
	return notified
}

// SignalReady is like [Cond.BroadcastReady], but stops at the first condition or claim that
// returns true, and reports whether there was one. For that waiter it counts as a
// [Cond.Signal]. It also wakes each waiter or [Ticket] that it passes and that has no function
// to call, as a Broadcast would. You must hold c.L.
//
// Its cost is a call for each waiter that it passes, and for the whole line if none is true. So
// it is quick if the oldest waiter can usually be served. If many each wait for their own key,
// give each key a Cond.
//
// One SignalReady for each item that you add is safe wherever Signal is. It is also safe if:
//
//   - every waiter is in [Cond.WaitClaim];
//   - each claim removes the items that it waits for; and
//   - removing items makes no other claim true.
func (c *Cond) SignalReady() bool {
	c.checkCopy()
	if c.list.len() == 0 {
		return false
	}
	_, found := c.list.selectReady(true)
	return found
}

// Waiters returns the number of waiters and tickets in line. You need not hold c.L.
// A waiter whose context is cancelled is counted until its goroutine has run.
//
// To limit the length of the line, check a count with c.L held before you wait. Which count
// depends on the waiters:
//
//   - If all are in [Cond.WaitClaim], and you notify them only with SignalReady and
//     BroadcastReady, use Waiters. A count of your own around the wait would
//     include callers that are already served, and so refuse some for whom there is room.
//   - Otherwise keep a count of your own. Waiters leaves out those that have been woken and
//     will wait again.
func (c *Cond) Waiters() int {
	c.checkCopy()
	return c.list.len()
}

// wait is the body of every Wait method. It takes w through the line with L
// released, recycles it, and returns how it left the line.
func (c *Cond) wait(w *waiter) (how outcome) {
	first := c.list.join(w, w.bubbled())
	if w.timeout != 0 {
		w.startTimer()
	}

	// If L panics, the caller will never act on a Signal, so the next in line must.
	unlocked, relocked := false, false
	defer func() {
		if !unlocked {
			how = w.abandon()
		}
		if !relocked && how.isSignal() {
			c.list.signal(1)
		}
	}()

	c.L.Unlock()
	unlocked = true
	if !first { // not volunteering is always safe, and spares a lone waiter the cost
		w.volunteer()
	}
	// The sleep is here and not in a helper because every call that is open
	// across a goroutine switch costs measurably on the way back.
	if w.done == nil {
		<-w.wakeups
		// The outcome is decided before any wake-up, so it is safe to read. If the
		// timer fired but a notifier chose w first, the notifier wins, and each of
		// them sends a wake-up.
		if w.stopTimer() && w.outcome != expired {
			<-w.wakeups
		}
	} else {
		select {
		case <-w.wakeups:
		case <-w.done:
			// If a notifier chose w first, it wins: to fail now would lose its
			// Signal. Its wake-up has been sent or soon will be.
			if !c.list.expire(w) {
				<-w.wakeups
			}
		}
	}
	w.relay()
	how = w.outcome
	w.recycle() // before taking L: refilling a pool that a collection has emptied is slow
	c.L.Lock()
	relocked = true
	return how
}

// letOthersIn stands in for a wait that has expired before it starts. A loop that
// ignores the failure would otherwise never let anyone else have L.
func (c *Cond) letOthersIn() {
	c.L.Unlock()
	c.L.Lock()
}

// checkWait panics unless c is fit to be waited on.
func (c *Cond) checkWait() {
	c.checkCopy()
	if c.L == nil {
		panic("ctxcond: wait on a Cond with nil L")
	}
}

// checkCopy panics if c is a copy of a Cond that had been used. The address is
// kept as an integer because a pointer to itself would stop the finalizer of
// whatever contains c.
func (c *Cond) checkCopy() {
	if c.home.Load() != uintptr(unsafe.Pointer(c)) {
		c.recordHome()
	}
}

// recordHome records c's address on first use, and panics if c has another.
func (c *Cond) recordHome() {
	// A Cond on a stack would move when the stack grows, and look copied. Asking
	// reflect for the address makes the compiler put every used Cond on the heap.
	here := reflect.ValueOf(c).Pointer()
	c.home.CompareAndSwap(0, here)
	// 0 means that c has just been cleared for reuse, which sync.Cond also lives through.
	if home := c.home.Load(); home != here && home != 0 {
		panic("sync.Cond is copied")
	}
}
