package ctxcond

import (
	"context"
	"os"
	"os/exec"
	"runtime"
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

// A fatal error cannot be recovered, so the test runs itself again.
func TestUnlockOfAnUnlockedMonitorIsFatalEvenIfAWaiterIsOwedTheLock(t *testing.T) {
	const variable = "UNLOCK_TWICE"
	if os.Getenv(variable) != "" {
		synctest.Test(t, func(t *testing.T) {
			var m Monitor
			ready := false
			overtaken(t.Context(), &m, &ready, func() bool { return ready })
			ready = true
			m.Unlock()
			os.Exit(0)
		})
	}
	if runtime.GOARCH == "386" {
		t.Skip("an emulated test may be unable to run itself")
	}
	self := exec.CommandContext(t.Context(), os.Args[0], "-test.run", t.Name())
	self.Env = append(self.Environ(), variable+"=1")
	out, err := self.CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(out), "fatal error: sync: Unlock of unlocked RWMutex")
}
