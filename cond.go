package ctxcond

import (
	"reflect"
	"sync"
	"sync/atomic"
	"unsafe"
)

// Cond is a condition variable: a line in which goroutines wait to hear that
// some shared state has changed.
//
// The Locker L guards that state. Hold it to read or change the state, and to
// call any of the Wait methods. L may be the read side of a [sync.RWMutex].
//
// Waiters are served in order of arrival, whichever method they wait in. A wait
// ends only by notification or expiry, never spuriously, and a notification
// that finds nobody in line is forgotten.
//
// In the terms of [the Go memory model], a notification "synchronizes before"
// the return of each wait that it ends.
//
// A Cond needs no constructor: setting L is enough. It must not be copied after
// first use; every method of such a copy panics.
//
// A Cond may be cleared or reused once every wait on it has returned and every
// ticket's Stop has returned, even if the call that ended the last wait is still
// running. To overwrite it any earlier is a mistake that can lose a later Signal.
//
// [the Go memory model]: https://go.dev/ref/mem
type Cond struct {
	// L is held while the condition is checked or changed.
	L sync.Locker

	home atomic.Uintptr // the Cond's address at first use; 0 until then
	list notifyList
}

// NewCond returns a Cond whose L is l.
func NewCond(l sync.Locker) *Cond {
	return &Cond{L: l}
}

// Wait joins the line, unlocks c.L, sleeps until it is notified, and locks c.L
// again. Because it joins before it unlocks, it cannot miss a notification for
// a change that it has not seen.
//
// Another goroutine may get c.L first and undo the change, so wait in a loop:
//
//	c.L.Lock()
//	defer c.L.Unlock()
//	for !condition() {
//		c.Wait()
//	}
//
// Like all the Wait methods, Wait panics if c.L is nil.
func (c *Cond) Wait() {
	c.checkWait()
	c.wait(newWaiter(terms{}), &c.L)
}

// Signal notifies the waiter that has been in line longest, if there is one.
// That waiter reports success even if its context or time runs out before it
// gets to run.
//
// Signal does not look at conditions. One for each unit added can stand in for a
// [Cond.Broadcast] if every waiter wants one unit, any will do, and it takes one
// whenever it wakes to find one. Otherwise the wrong waiter may get it.
//
// The caller may hold c.L or not. Signal neither touches c.L nor waits for the
// goroutine that it wakes.
func (c *Cond) Signal() {
	c.checkCopy()
	if c.list.len() != 0 {
		c.list.signal(1)
	}
}

// SignalN notifies the n waiters that have been in line longest, or all of them
// if there are fewer, and returns how many it notified. If n <= 0 it does
// nothing. For each of them it counts as one [Cond.Signal], and is safe when that is.
//
// The caller may hold c.L or not.
func (c *Cond) SignalN(n int) int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	return c.list.signal(n)
}

// Broadcast notifies every waiter that is in line at the time of the call.
//
// The caller may hold c.L or not. Broadcast neither touches c.L nor waits for
// the goroutines that it wakes.
func (c *Cond) Broadcast() {
	c.checkCopy()
	if c.list.len() != 0 {
		deliver(c.list.takeAll())
	}
}

// Waiters returns the number of waiters and tickets in line: those that have
// been neither notified nor expired. The number may be out of date as soon as it
// is returned, and leaves out those that are woken and about to wait again. So it
// suits metrics and tests, not a cap on the line. The caller may hold c.L or not.
func (c *Cond) Waiters() int {
	c.checkCopy()
	return c.list.len()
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
