package ctxcond

import (
	"context"
	"sync"
	"unsafe"
)

// A Guard is a condition on a [Monitor] that many goroutines can wait for. A release of
// the write lock calls the condition once for all who wait under Lock, and once for all who
// wait under RLock. With one waiter, it saves only the closure that each call of
// [Monitor.WaitFor] would make.
//
// While nobody waits on a Guard, the Monitor neither calls it nor refers to it, so there is
// nothing to close. A Guard must come from [Monitor.NewGuard], and must not be copied.
type Guard struct {
	_     [0]sync.Mutex // so that go vet flags a copy
	home  uintptr       // its own address; a pointer would stop a finalizer
	m     *Monitor
	ready func() bool

	readers, writers party // guarded as m's lines are
}

// NewGuard returns a [Guard] whose condition is ready, which must follow the same rules as
// in [Monitor.WaitFor]. You need not hold the lock, and NewGuard does not call ready.
func (m *Monitor) NewGuard(ready func() bool) *Guard {
	if ready == nil {
		panic("ctxcond: NewGuard with nil ready function")
	}
	g := &Guard{m: m, ready: ready}
	g.home = uintptr(unsafe.Pointer(g)) // a Guard that is waited on is on the heap, and stays put
	return g
}

// Wait is [Monitor.WaitFor] with g's condition, so call it with g's Monitor locked. Waiters on
// Guards and in WaitFor are served in one order of arrival.
//
// Wait's cost does not grow with the number of goroutines waiting on g, though it may grow
// with the number of other conditions waited for, and a release takes a step for each reader
// that it wakes. Wait allocates nothing once earlier waits have filled a shared pool.
//
// Wait panics if g is a copy or did not come from NewGuard.
func (g *Guard) Wait(ctx context.Context) error {
	if g == nil || g.home != uintptr(unsafe.Pointer(g)) {
		panic("ctxcond: Wait on a Guard that is a copy or did not come from NewGuard")
	}
	return g.m.wait(ctx, g.ready, g, g.m.heldSide("Guard.Wait"))
}

// partyFor returns g's waiters in one mode, or nil if g is nil.
func (g *Guard) partyFor(writing bool) *party {
	switch {
	case g == nil:
		return nil
	case writing:
		return &g.writers
	}
	return &g.readers
}
