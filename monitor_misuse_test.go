package ctxcond

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
)

func TestMonitorWaitWithANilArgumentPanicsAndKeepsTheLock(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		var none context.Context
		assert.Equal(t, sleeper{ended: true, heldAs: in.name, panicked: "ctxcond: wait with nil context"},
			*in.sleep(none, m, isFalse))
		assert.Equal(t, sleeper{ended: true, heldAs: in.name, panicked: "ctxcond: WaitFor with nil ready function"},
			*in.sleepIn(t.Context(), m, func(ctx context.Context) error { return m.WaitFor(ctx, nil) }))
		assert.Zero(t, sleepersOn(m))
	})
}

func TestMonitorWaitWithoutTheLockPanics(t *testing.T) {
	var m Monitor
	assert.PanicsWithValue(t, "ctxcond: WaitFor on a Monitor that is not locked", func() { _ = m.WaitFor(t.Context(), isFalse) })
	assert.PanicsWithValue(t, "ctxcond: Guard.Wait on a Monitor that is not locked", func() { _ = m.NewGuard(isFalse).Wait(t.Context()) })
	assert.Empty(t, lockedAs(&m))
}

func TestGuardThatNewGuardDidNotMakePanicsAndLeavesTheLockAndTheLine(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		done := false
		g := m.NewGuard(func() bool { return done })
		before := in.sleepIn(t.Context(), m, g.Wait)
		for _, other := range []*Guard{nil, new(Guard), copyOf(g)} {
			assert.Equal(t, sleeper{ended: true, heldAs: in.name, panicked: "ctxcond: Wait on a Guard that is a copy or did not come from NewGuard"},
				*in.sleepIn(t.Context(), m, other.Wait))
		}
		assert.PanicsWithValue(t, "ctxcond: NewGuard with nil ready function", func() { m.NewGuard(nil) })
		assert.Len(t, waitersOn(m), 1)
		change(m, func() { done = true })
		assert.True(t, before.succeeded())
	})
}

// outputOfFailing runs program in a process of its own, which must fail, and returns what it printed.
func outputOfFailing(t *testing.T, program func()) string {
	const variable = "RUN_THE_PROGRAM"
	if os.Getenv(variable) != "" {
		program()
		t.SkipNow()
	}
	if runtime.GOARCH == "386" {
		t.Skip("an emulated test may be unable to run itself")
	}
	self := exec.CommandContext(t.Context(), os.Args[0], "-test.run", strings.ReplaceAll(t.Name(), "/", "/^")+"$")
	self.Env = append(self.Environ(), variable+"=1")
	out, err := self.CombinedOutput()
	assert.Error(t, err)
	return string(out)
}

func TestUnlockingWhatIsNotLockedIsFatal(t *testing.T) {
	for name, misuse := range map[string]func(*testing.T, *Monitor){
		"Unlock":                func(_ *testing.T, m *Monitor) { m.Unlock() },
		"Unlock after RLock":    func(_ *testing.T, m *Monitor) { m.RLock(); m.Unlock() },
		"RUnlock":               func(_ *testing.T, m *Monitor) { m.RUnlock() },
		"RUnlock after TryLock": func(_ *testing.T, m *Monitor) { m.TryLock(); m.RUnlock() },
		"Unlock though a waiter is owed the lock": func(t *testing.T, m *Monitor) {
			ready := false
			overtaken(t.Context(), m, &ready, func() bool { return ready })
			ready = true
			m.Unlock()
		},
	} {
		t.Run(name, func(t *testing.T) {
			out := outputOfFailing(t, func() { synctest.Test(t, func(t *testing.T) { misuse(t, new(Monitor)) }) })
			assert.Contains(t, out, "fatal error: sync: "+strings.Fields(name)[0]+" of unlocked RWMutex")
		})
	}
}

// The readers' turns at the gate must not order one write before the other.
func TestRaceDetectorReportsAWriteUnderRLock(t *testing.T) {
	if !race.Enabled {
		t.Skip("needs the race detector")
	}
	assert.Contains(t, outputOfFailing(t, func() {
		var m Monitor
		var readers sync.WaitGroup
		state := 0
		m.Lock()
		for range 2 {
			readers.Go(func() {
				m.RLock()
				defer m.RUnlock()
				state++
			})
		}
		awaitBlockedReaders(t, 2)
		m.Unlock()
		readers.Wait()
	}), "DATA RACE")
}
