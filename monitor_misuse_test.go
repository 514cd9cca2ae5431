package ctxcond

import (
	"context"
	"fmt"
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
			*in.sleep(t.Context(), m, nil))
		assert.Zero(t, sleepersOn(m))
	})
}

func TestMonitorWaitWithoutTheLockPanics(t *testing.T) {
	var m Monitor
	assert.PanicsWithValue(t, "ctxcond: WaitFor on a Monitor that is not locked", func() { _ = m.WaitFor(t.Context(), isFalse) })
	assert.Empty(t, lockedAs(&m))
}

// releases are the ways to release the write lock. Each is called with it held.
var releases = map[string]func(*Monitor, context.Context){
	"Unlock":  func(*Monitor, context.Context) {}, // the caller's own follows
	"WaitFor": func(m *Monitor, ctx context.Context) { _ = m.WaitFor(ctx, isFalse) },
}

// Two faulty conditions stand in each line, before and between sound ones.
func TestConditionThatFailsInAnothersReleaseStrandsNobodyAndLeavesTheLockFree(t *testing.T) {
	for failure, fail := range failures {
		for via, release := range releases {
			t.Run(fmt.Sprint(failure, " in ", via), func(t *testing.T) {
				eachMode(t, func(t *testing.T, m *Monitor, in mode) {
					done := false
					var faulty, sound []*sleeper
					for range 2 {
						faulty = append(faulty, in.sleep(t.Context(), m, func() bool {
							if done {
								fail()
							}
							return false
						}))
						for _, other := range []mode{writeMode, readMode} {
							sound = append(sound, other.sleep(t.Context(), m, func() bool { return done }))
						}
					}
					ctx, cancel := context.WithCancel(t.Context())
					releaserReturned := false
					go func() {
						writeMode.hold(m, func() { done = true; release(m, ctx) })
						releaserReturned = true
					}()
					synctest.Wait()

					want := sleeper{ended: true, heldAs: in.name}
					if failure == "panic" {
						want.panicked = "boom"
					}
					for _, s := range faulty {
						assert.Equal(t, want, *s)
					}
					for _, s := range sound {
						assert.True(t, s.succeeded())
					}
					cancel()
					synctest.Wait()
					assert.Equal(t, failure == "panic", releaserReturned, "only a Goexit ends the releaser")
					assert.Empty(t, lockedAs(m))
					assert.Zero(t, sleepersOn(m))
				})
			})
		}
	}
}

func TestConditionThatPanicsOnlyOnceStillFailsItsOwnWait(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		calls, done := 0, false
		s := in.sleep(t.Context(), m, func() bool {
			if calls++; calls == 2 {
				panic(assert.AnError)
			}
			return done
		})
		change(m, func() { done = true })
		assert.Equal(t, sleeper{ended: true, heldAs: in.name, panicked: assert.AnError}, *s)

		next := in.sleep(t.Context(), m, func() bool { return !done })
		change(m, func() { done = false })
		assert.True(t, next.succeeded())
	})
}

func TestWritersBehindAConditionThatPanicsAreStillWokenOneAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		divisor := 1
		writeMode.sleep(t.Context(), &m, func() bool { return 1/divisor == 0 })
		for range 3 {
			writeMode.sleep(t.Context(), &m, func() bool { return divisor == 0 })
		}
		change(&m, func() {
			divisor = 0
			for range 2 { // as two releases would, before anyone woken has had the lock
				m.wakeWaiters()
				assert.Equal(t, 2, sleepersOn(&m))
			}
		})
		assert.Zero(t, sleepersOn(&m))
	})
}

func TestUnlockDeferredPastAPanicServesTheSleepersAndLetsThePanicGoOn(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		divisor := 1
		faulty := in.sleep(t.Context(), m, func() bool { return 1/divisor == 0 })
		sound := in.sleep(t.Context(), m, func() bool { return divisor == 0 })
		assert.PanicsWithValue(t, "the caller's", func() {
			writeMode.hold(m, func() { divisor = 0; panic("the caller's") })
		})
		synctest.Wait()
		assert.Contains(t, fmt.Sprint(faulty.panicked), "divide by zero")
		assert.True(t, sound.succeeded())
	})
}
