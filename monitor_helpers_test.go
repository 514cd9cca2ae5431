package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/race"
)

var cancelled = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// A mode is one side of a Monitor's lock, and a way to wait under it.
type mode struct {
	name         string
	lock, unlock func(*Monitor)
	guarded      bool // it waits on a Guard, and not in WaitFor
}

var (
	writeMode = mode{name: "Lock", lock: (*Monitor).Lock, unlock: (*Monitor).Unlock}
	readMode  = mode{name: "RLock", lock: (*Monitor).RLock, unlock: (*Monitor).RUnlock}

	writeModes = []mode{writeMode, writeMode.onAGuard()}
	allModes   = append([]mode{readMode, readMode.onAGuard()}, writeModes...)
)

func (in mode) onAGuard() mode {
	in.guarded = true
	return in
}

func (in mode) String() string {
	if in.guarded {
		return "Guard under " + in.name
	}
	return "WaitFor under " + in.name
}

// eachMode runs test for each mode, in a bubble of its own and with a new Monitor.
func eachMode(t *testing.T, test func(*testing.T, *Monitor, mode)) { eachOf(t, allModes, test) }

func eachOf(t *testing.T, modes []mode, test func(*testing.T, *Monitor, mode)) {
	for _, in := range modes {
		t.Run(in.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, new(Monitor), in) })
		})
	}
}

// A waitCall waits for a condition. It is called with the lock held.
type waitCall func(context.Context) error

// waiting returns this mode's wait for ready. On a Guard, all its callers share one.
func (in mode) waiting(m *Monitor, ready func() bool) waitCall {
	if in.guarded {
		return m.NewGuard(ready).Wait
	}
	return func(ctx context.Context) error { return m.WaitFor(ctx, ready) }
}

// hold runs f with m locked in this mode.
func (in mode) hold(m *Monitor, f func()) {
	in.lock(m)
	defer in.unlock(m)
	f()
}

func (in mode) waitFor(ctx context.Context, m *Monitor, ready func() bool) (err error) {
	in.hold(m, func() { err = in.waiting(m, ready)(ctx) })
	return err
}

// A sleeper is a goroutine that waits on a Monitor, and what became of it.
type sleeper struct {
	ended    bool
	returned bool // rather than ending by a panic or Goexit
	err      error
	panicked any
	heldAs   string // the mode in which the Monitor was locked as the wait ended
}

// sleep starts a sleeper in a bubble, and returns once nothing can move.
func (in mode) sleep(ctx context.Context, m *Monitor, ready func() bool) *sleeper {
	return in.sleepIn(ctx, m, in.waiting(m, ready))
}

func (in mode) sleepIn(ctx context.Context, m *Monitor, wait waitCall) *sleeper {
	s := new(sleeper)
	go in.hold(m, func() {
		defer func() { s.ended, s.panicked, s.heldAs = true, recover(), lockedAs(m) }()
		s.err = wait(ctx)
		s.returned = true
	})
	synctest.Wait()
	return s
}

func (s *sleeper) succeeded() bool { return s.returned && s.err == nil }

// lockedAs names the mode in which m is locked, or is empty.
func lockedAs(m *Monitor) string {
	switch {
	case m.mu.TryLock():
		m.mu.Unlock()
		return ""
	case m.writing:
		return writeMode.name
	}
	return readMode.name
}

// change runs f under Lock in a bubble, and returns once nothing can move.
func change(m *Monitor, f func()) {
	writeMode.hold(m, f)
	synctest.Wait()
}

// waitersOn lists everyone in m's lines. Nobody may be changing them.
func waitersOn(m *Monitor) (all []*monitorWaiter) {
	for _, w := range []*monitorWaiter{m.readers.first, m.writers.first} {
		for ; w != nil; w = w.next {
			if all = append(all, w); w.party != nil {
				for follower := w.party.followers.first; follower != nil; follower = follower.next {
					all = append(all, follower)
				}
			}
		}
	}
	return all
}

func sleepersOn(m *Monitor) (n int) {
	for _, w := range waitersOn(m) {
		if w.isAsleep() {
			n++
		}
	}
	return n
}

// A door is a side of a Monitor's lock that a waiter cannot retake until the door is opened.
type door struct {
	sync.Locker
	opened chan struct{}
}

func (g door) Lock() {
	<-g.opened
	g.Locker.Lock()
}

// sleepAtADoor starts a sleeper under Lock that, once woken, stays on its way to the lock
// until open is called. A sleeper that is handed the lock does not stop at the door.
func sleepAtADoor(ctx context.Context, m *Monitor, ready func() bool) (s *sleeper, open func()) {
	g := door{m, make(chan struct{})}
	s = writeMode.sleepIn(ctx, m, func(ctx context.Context) error { return m.wait(ctx, ready, nil, g) })
	return s, func() {
		g.opened <- struct{}{}
		synctest.Wait()
	}
}

// crowdSize is n, or fewer under the race detector, which limits the number of goroutines.
func crowdSize(n int) int {
	if race.Enabled {
		return min(n, 2000)
	}
	return n
}

// failures are the ways in which a condition can fail to return.
var failures = map[string]func(){"panic": func() { panic("boom") }, "Goexit": runtime.Goexit}
