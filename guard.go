package ctxcond

import (
	"context"
	"sync"
	"unsafe"
)

// A Guard is a condition on a [Monitor] that many goroutines can wait for. A release of
// the write lock calls the condition once for all who wait under Lock, and once for all who
// wait under RLock, where it would call each condition given to [Monitor.WaitFor]. The
// release still takes a step for each reader that it wakes.
//
// Make one Guard for each condition that is shared; a Guard with one waiter saves no call.
// While nobody waits on a Guard, the Monitor neither calls it nor refers to it. So there is
// nothing to close, and a Guard may be made for something short-lived, such as one batch.
//
// A Guard must come from [Monitor.NewGuard], and must not be copied.
type Guard struct {
	_     [0]sync.Mutex // so that go vet flags a copy
	home  uintptr       // its own address; a pointer would stop a finalizer
	m     *Monitor
	ready func() bool

	readers, writers party // guarded as m's lines are
}

// NewGuard returns a [Guard] whose condition is ready. What ready may do is as for
// [Monitor.WaitFor]. You need not hold the lock, and NewGuard does not call ready.
//
// NewGuard panics if ready is nil.
func (m *Monitor) NewGuard(ready func() bool) *Guard {
	if ready == nil {
		panic("ctxcond: NewGuard with nil ready function")
	}
	g := &Guard{m: m, ready: ready}
	g.home = uintptr(unsafe.Pointer(g)) // a Guard that is waited on is on the heap, and stays put
	return g
}

// Wait waits until g's condition is true, or ctx is done. It does what [Monitor.WaitFor]
// does with that condition, so call it with g's Monitor locked, for either writing or
// reading. Waiters on Guards and in WaitFor are served in one order of arrival.
//
// To join g, to be served and to give up take no longer when more goroutines wait on g,
// though each may take a step for every other condition that is waited for on the Monitor.
// Wait allocates nothing, once earlier waits have filled a pool that all Monitors share.
//
// Wait panics if ctx is nil, or if g did not come from NewGuard.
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
