package ctxcond

import (
	"context"
	"runtime"
	"testing"
	"testing/synctest"
)

// A mode is one side of a Monitor's lock.
type mode struct {
	name         string
	lock, unlock func(*Monitor)
}

var (
	writeMode = mode{"Lock", (*Monitor).Lock, (*Monitor).Unlock}
	readMode  = mode{"RLock", (*Monitor).RLock, (*Monitor).RUnlock}
)

// eachMode runs test for each mode, in a bubble of its own and with a new Monitor.
func eachMode(t *testing.T, test func(*testing.T, *Monitor, mode)) {
	for _, in := range []mode{writeMode, readMode} {
		t.Run(in.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, new(Monitor), in) })
		})
	}
}

// hold runs f with m locked in this mode.
func (in mode) hold(m *Monitor, f func()) {
	in.lock(m)
	defer in.unlock(m)
	f()
}

func (in mode) waitFor(ctx context.Context, m *Monitor, ready func() bool) (err error) {
	in.hold(m, func() { err = m.WaitFor(ctx, ready) })
	return err
}

// A sleeper is a goroutine in Monitor.WaitFor, and what became of it.
type sleeper struct {
	ended    bool
	returned bool // rather than ending by a panic or Goexit
	err      error
	panicked any
	heldAs   string // the mode in which the Monitor was locked as the wait ended
}

// sleep starts a sleeper in a bubble, and returns once nothing can move.
func (in mode) sleep(ctx context.Context, m *Monitor, ready func() bool) *sleeper {
	s := new(sleeper)
	go in.hold(m, func() {
		defer func() { s.ended, s.panicked, s.heldAs = true, recover(), lockedAs(m) }()
		s.err = m.WaitFor(ctx, ready)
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

func sleepersOn(m *Monitor) int { return m.readers.list.len() + m.writers.list.len() }

// failures are the ways in which a condition can fail to return.
var failures = map[string]func(){"panic": func() { panic("boom") }, "Goexit": runtime.Goexit}
