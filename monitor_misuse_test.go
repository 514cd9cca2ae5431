package ctxcond

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"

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
	for name, misuse := range map[string]func(*Monitor){
		"Unlock":                (*Monitor).Unlock,
		"Unlock after RLock":    func(m *Monitor) { m.RLock(); m.Unlock() },
		"RUnlock":               (*Monitor).RUnlock,
		"RUnlock after TryLock": func(m *Monitor) { m.TryLock(); m.RUnlock() },
	} {
		t.Run(name, func(t *testing.T) {
			out := outputOfFailing(t, func() { misuse(new(Monitor)) })
			assert.Contains(t, out, "fatal error: sync: "+strings.Fields(name)[0]+" of unlocked RWMutex")
		})
	}
}

// Without the lock, a condition would race with whoever changes the state.
func TestUnlockWithoutTheWriteLockIsFatalBeforeItCallsACondition(t *testing.T) {
	for held, lock := range map[string]func(*Monitor){"no lock": func(*Monitor) {}, "RLock": (*Monitor).RLock} {
		for _, in := range allModes {
			t.Run(held+", "+in.String(), func(t *testing.T) {
				out := outputOfFailing(t, func() {
					synctest.Test(t, func(t *testing.T) {
						var m Monitor
						in.sleep(t.Context(), &m, func() bool { fmt.Println("the condition is called"); return false })
						lock(&m)
						fmt.Println("before the Unlock")
						m.Unlock()
					})
				})
				assert.Contains(t, out, "before the Unlock\nfatal error: sync: Unlock of unlocked RWMutex")
			})
		}
	}
}
