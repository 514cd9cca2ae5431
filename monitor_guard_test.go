package ctxcond

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
)

func TestGuardWithWaitersInBothModesIsCalledOnceForEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		var calls atomic.Int64
		done := false
		g := m.NewGuard(func() bool { calls.Add(1); return done })
		first, giveUp := context.WithCancel(t.Context())
		quitters := []*sleeper{readMode.sleepIn(first, &m, g.Wait), writeMode.sleepIn(first, &m, g.Wait)}
		sleepers := map[*sleeper]string{}
		for _, in := range slices.Repeat([]mode{readMode, writeMode}, 5) {
			sleepers[in.sleepIn(t.Context(), &m, g.Wait)] = in.name
		}
		giveUp()
		synctest.Wait()
		for _, s := range quitters {
			assert.Equal(t, context.Canceled, s.err)
		}

		change(&m, func() { calls.Store(0) })
		assert.EqualValues(t, 2, calls.Load())
		assert.Equal(t, len(sleepers), sleepersOn(&m))
		change(&m, func() { done = true })
		for s, name := range sleepers {
			assert.Equal(t, sleeper{ended: true, returned: true, heldAs: name}, *s)
		}
	})
}

func TestIdleGuardIsNotCalledAndCanBeCollected(t *testing.T) {
	for _, in := range []mode{writeMode, readMode} {
		m, done, calls := new(Monitor), false, 0
		g := m.NewGuard(func() bool { calls++; return done })
		writeMode.hold(m, func() {})
		assert.Zero(t, calls)

		expiring, cancel := context.WithTimeout(t.Context(), 100*time.Microsecond)
		in.hold(m, func() { assert.Error(t, g.Wait(expiring)) })
		cancel()
		var setter sync.WaitGroup
		in.hold(m, func() {
			setter.Go(func() { writeMode.hold(m, func() { done = true }) })
			assert.NoError(t, g.Wait(t.Context()))
		})
		setter.Wait()
		writeMode.hold(m, func() { calls = 0 })
		assert.Zero(t, calls)

		assertCollected(t, weak.Make(g))
		runtime.KeepAlive(m)
	}
}

func TestCallsOfAGuardAreLinearInItsCrowd(t *testing.T) {
	callers := crowdSize(10_000)
	for name, test := range map[string]struct {
		in    mode
		slots int
	}{"served": {writeMode, 10}, "timed out": {writeMode, 0}, "timed out under RLock": {readMode, 0}} {
		synctest.Test(t, func(t *testing.T) {
			var m Monitor
			var calls, served atomic.Int64
			var crowd sync.WaitGroup
			free := test.slots
			room := m.NewGuard(func() bool { calls.Add(1); return free > 0 })
			for i := range callers {
				crowd.Go(func() {
					ctx, cancel := context.WithTimeout(t.Context(), time.Hour+time.Duration(i%100))
					defer cancel()
					var err error
					test.in.hold(&m, func() {
						if err = room.Wait(ctx); err == nil {
							free--
						}
					})
					if err == nil {
						served.Add(1)
						time.Sleep(time.Millisecond)
						writeMode.hold(&m, func() { free++ })
					}
				})
			}
			crowd.Wait()
			t.Logf("%s: %.1f calls for each caller", name, float64(calls.Load())/float64(callers))
			assert.EqualValues(t, min(test.slots, 1)*callers, served.Load(), name)
			assert.LessOrEqual(t, int(calls.Load()), 6*callers, name)
		})
	}
}

func TestGuardWhoseConditionPanicsFailsItsOwnWaitersAndNobodyElses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		divisor := 1
		faulty, sound := m.NewGuard(func() bool { return 1/divisor == 0 }), m.NewGuard(func() bool { return divisor == 0 })
		unready := m.NewGuard(isFalse)
		sleepers := map[*Guard][]*sleeper{}
		for _, in := range []mode{writeMode, readMode, writeMode, readMode} {
			for _, g := range []*Guard{faulty, sound, unready} {
				sleepers[g] = append(sleepers[g], in.sleepIn(t.Context(), &m, g.Wait))
			}
		}
		change(&m, func() { divisor = 0 })
		for i := range 4 {
			assert.Contains(t, fmt.Sprint(sleepers[faulty][i].panicked), "divide by zero")
			assert.True(t, sleepers[sound][i].succeeded())
			assert.False(t, sleepers[unready][i].ended)
		}
	})
}

func TestOnePanicOfAGuardReachesEveryReaderThatTheCallWasFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		once := false
		g := m.NewGuard(func() bool {
			if once {
				once = false
				panic("boom")
			}
			return false
		})
		sleepers := []*sleeper{readMode.sleepIn(t.Context(), &m, g.Wait), readMode.sleepIn(t.Context(), &m, g.Wait)}
		change(&m, func() { once = true })
		for _, s := range sleepers {
			assert.Equal(t, "boom", s.panicked)
		}
	})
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
