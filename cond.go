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
// held, even one that gives up.
//
// Waiters stand in one line in order of arrival, whichever method they wait in. A waiter
// leaves the line when it is notified or when it gives up, and never for any other
// reason. One that gives up wakes nobody. A notification that finds the line empty is
// forgotten.
//
// In the terms of [the Go memory model], a notification "synchronizes before" the return
// of each wait that it ends.
//
// A Cond needs no constructor: setting L is enough. It must not be copied after first
// use; every method of such a copy panics.
//
// A Cond may be cleared or reused once every wait on it has returned and every
// [Ticket.Stop] has returned, even if the Signal or Broadcast that ended the last wait is
// still running. To overwrite it any earlier is a mistake that can lose a later Signal.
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

// Wait joins the line, unlocks c.L, sleeps until it is notified, and locks c.L again.
// Because it joins before it unlocks, it cannot miss the notification of a change that
// is made under c.L.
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
	c.wait(newWaiter(terms{}))
}

// Signal notifies the waiter that has been in line longest, if there is one. That waiter
// reports success even if its context or time runs out before it gets to run.
//
// Signal is cheaper than [Cond.Broadcast], but may wake a waiter that has no use for your
// change while another sleeps on. One Signal for each item that you add is safe if:
//
//   - every waiter wants one item, and any item will do;
//   - a waiter that wakes and finds an item always removes it; and
//   - removing an item makes no other waiter's condition true.
//
// You need not hold c.L during the call, but you must have held it while you changed the
// state, as for Broadcast. Signal neither touches c.L nor waits for the goroutine it wakes.
func (c *Cond) Signal() {
	c.checkCopy()
	if c.list.len() != 0 {
		c.list.signal(1)
	}
}

// SignalN notifies the n waiters that have been in line longest, or all of them if there
// are fewer, and returns how many it notified. If n <= 0 it does nothing.
//
// It is like n calls of [Cond.Signal], and is safe when they would be. You need not hold
// c.L during the call, but you must have held it while you changed the state.
func (c *Cond) SignalN(n int) int {
	c.checkCopy()
	if c.list.len() == 0 {
		return 0
	}
	return c.list.signal(n)
}

// Broadcast notifies every waiter that is in line at the time of the call.
//
// You need not hold c.L during the call. But you must have held c.L while you changed the
// state, even if the state is an atomic. Otherwise the change and the Broadcast can both
// fall between a waiter's check and its sleep, and that waiter is not woken.
//
// Broadcast neither touches c.L nor waits for the goroutines that it wakes.
func (c *Cond) Broadcast() {
	c.checkCopy()
	if c.list.len() != 0 {
		deliver(c.list.takeAll())
	}
}

// Waiters returns the number of waiters and tickets in line. You need not hold c.L.
//
// The number suits metrics and tests. Do not use it to limit the length of the line: it
// may be out of date at once, and it leaves out waiters that have been woken and are
// about to wait again. For a limit, keep a count of your own under c.L.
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
