package ctxcond

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMonitorWaitReleasesTheLockAndReturnsWithItInTheSameMode(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		done := false
		served, timedOut := in.sleep(ctx, m, func() bool { return done }), in.sleep(ctx, m, isFalse)
		assert.Empty(t, lockedAs(m))
		change(m, func() {})
		assert.False(t, served.ended)

		change(m, func() { done = true })
		assert.Equal(t, sleeper{ended: true, returned: true, heldAs: in.name}, *served)
		advance(time.Hour - 1)
		writeMode.hold(m, func() { assert.Equal(t, 1, sleepersOn(m)) })
		advance(1)
		assert.Equal(t, sleeper{ended: true, returned: true, heldAs: in.name, err: context.DeadlineExceeded}, *timedOut)
		assert.Zero(t, sleepersOn(m))
	})
}

func TestMonitorWaitSucceedsIfItsConditionIsTrueThoughItsContextHasEnded(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		ctx, cancel := context.WithCancel(t.Context())
		done := false
		ready := func() bool { return done }
		s := in.sleep(ctx, m, ready)
		change(m, func() {
			cancel()
			spinUntil(t, "the sleeper wakes without the lock", func() bool { return sleepersOn(m) == 0 })
			done = true
		})
		assert.True(t, s.succeeded())
		assert.NoError(t, in.waitFor(ctx, m, ready))
	})
}

func TestMonitorWaitThatHasExpiredOnEntryStillLetsOthersHaveTheLock(t *testing.T) {
	for _, in := range allModes {
		var m Monitor
		done := false
		in.hold(&m, func() {
			go writeMode.hold(&m, func() { done = true })
			spinUntil(t, "the careless loop ends", func() bool { return in.waiting(&m, func() bool { return done })(cancelled) == nil })
		})
	}
}

func TestWaitsWorkUnderEveryWayToLock(t *testing.T) {
	modes := []mode{
		{name: "Lock", lock: func(m *Monitor) { assert.True(t, m.TryLock()) }, unlock: (*Monitor).Unlock},
		{name: "RLock", lock: func(m *Monitor) { assert.True(t, m.TryRLock()) }, unlock: (*Monitor).RUnlock},
		{name: "RLock", lock: func(m *Monitor) { m.RLocker().Lock() }, unlock: func(m *Monitor) { m.RLocker().Unlock() }},
	}
	for _, in := range modes {
		eachOf(t, []mode{in, in.onAGuard()}, func(t *testing.T, m *Monitor, in mode) {
			done := false
			s := in.sleep(t.Context(), m, func() bool { return done })
			require.True(t, m.TryLock())
			done = true
			m.Unlock()
			synctest.Wait()
			assert.Equal(t, sleeper{ended: true, returned: true, heldAs: in.name}, *s)
		})
	}
}

func TestWaitUnderRLockKeepsItsModeAfterAnothersTryLockHasFailed(t *testing.T) {
	eachOf(t, []mode{readMode, readMode.onAGuard()}, func(t *testing.T, m *Monitor, in mode) {
		done := false
		s := in.sleepIn(t.Context(), m, func(ctx context.Context) error {
			var other sync.WaitGroup
			other.Go(func() { assert.False(t, m.TryLock()) })
			other.Wait()
			if !assert.Equal(t, in.name, lockedAs(m)) {
				return nil // the wait would be a fatal error
			}
			return in.waiting(m, func() bool { return done })(ctx)
		})
		assert.Empty(t, lockedAs(m))
		change(m, func() { done = true })
		assert.Equal(t, sleeper{ended: true, returned: true, heldAs: in.name}, *s)
	})
}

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

// Conditions that panic or call runtime.Goexit.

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

func TestWriterWhoseConditionPanicsIsWokenInItsTurnAndAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		divisor := 1
		faulty, open := sleepAtADoor(t.Context(), &m, func() bool { return 1/divisor == 0 })
		for range 3 {
			writeMode.sleep(t.Context(), &m, func() bool { return divisor == 0 })
		}
		for range 2 {
			change(&m, func() { divisor = 0 })
			assert.Equal(t, 3, sleepersOn(&m))
		}
		open()
		assert.Contains(t, fmt.Sprint(faulty.panicked), "divide by zero")
		assert.Empty(t, waitersOn(&m))
	})
}

func TestTraceOfAPanicNamesTheCondition(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		s, trace := service{new(settings)}, ""
		in.sleepIn(t.Context(), m, func(ctx context.Context) error {
			defer func() { trace = string(debug.Stack()) }()
			return in.waiting(m, s.isOpen)(ctx)
		})
		change(m, func() { s.settings = nil })
		assert.Contains(t, trace, "(*service).isOpen")
	})
}

func TestPanicIsNotLostWhenItsWaiterGivesUpAtThatMoment(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		calls := 0
		s := in.sleep(ctx, m, func() bool {
			if calls++; calls == 2 {
				cancel()
				spinUntil(t, "the waiter gives up", func() bool { return sleepersOn(m) == 0 })
				panic("boom")
			}
			return false
		})
		change(m, func() {})
		assert.Equal(t, sleeper{ended: true, heldAs: in.name, panicked: "boom"}, *s)
	})
}

// The conditions' frames would need 560 MB if they were all on the releaser's stack.
func TestFailingConditionsDoNotPileUpOnOneStack(t *testing.T) {
	for failure, fail := range failures {
		for _, in := range []mode{readMode, writeMode} {
			t.Run(fmt.Sprint(failure, " under ", in.name), func(t *testing.T) {
				waiters := crowdSize(70_000)
				if in.name == writeMode.name || failure == "Goexit" {
					waiters = 1000 // each writer that goes to sleep calls the conditions of all before it
				}
				defer debug.SetMaxStack(debug.SetMaxStack(1 << 20))
				synctest.Test(t, func(t *testing.T) {
					var m Monitor
					broken, sleepers := false, make([]*sleeper, waiters)
					for i := range sleepers {
						sleepers[i] = in.sleep(t.Context(), &m, func() bool { return broken && failOnALargeFrame(fail, i) })
					}
					go writeMode.hold(&m, func() { broken = true })
					synctest.Wait()
					failed := 0
					for _, s := range sleepers {
						if s.ended && !s.returned && (s.panicked == "boom") == (failure == "panic") {
							failed++
						}
					}
					assert.Equal(t, waiters, failed)
					assert.Empty(t, lockedAs(&m))
				})
			})
		}
	}
}

func TestConditionThatFailsAsItIsOwedTheLockLosesNeitherTheLockNorAWaiter(t *testing.T) {
	for failure, fail := range failures {
		for via, release := range releases {
			t.Run(fmt.Sprint(failure, " in ", via), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					var m Monitor
					ready, broken := false, false
					owed, _ := overtaken(t.Context(), &m, &ready, func() bool { return ready || broken && failOnALargeFrame(fail, 0) })
					behind := writeMode.sleep(t.Context(), &m, func() bool { return broken })
					ctx, cancel := context.WithCancel(t.Context())
					go writeMode.hold(&m, func() { broken = true; release(&m, ctx) })
					synctest.Wait()
					assert.True(t, owed.ended && !owed.returned, "it did not stop at its door, so it was handed the lock")
					assert.Equal(t, writeMode.name, owed.heldAs)
					assert.True(t, behind.succeeded())
					cancel()
					synctest.Wait()
					assert.Empty(t, lockedAs(&m))
					assert.Empty(t, waitersOn(&m))
				})
			})
		}
	}
}

// An unbuffered channel holds the ending goroutine in its release, after it has unlocked.
func TestWaiterThatIsHandedTheLockAsAnothersGoexitEndsItDoesNotLockAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		ready, exiting := false, false
		owed, open := sleepAtADoor(t.Context(), &m, func() bool { return ready })
		reader := readMode.sleep(t.Context(), &m, func() bool { return exiting && failOnALargeFrame(runtime.Goexit, 0) })
		change(&m, func() { ready = true })
		change(&m, func() { ready = false })
		w, held := m.readers.first, make(chan struct{})
		wakeups := w.wakeups
		w.wakeups, exiting = held, true
		open() // it finds its condition false, and calls the reader's as it goes back to sleep

		go writeMode.hold(&m, func() { ready = true })
		synctest.Wait()
		assert.Equal(t, stateHanded, m.writers.first.state.Load())
		<-held
		synctest.Wait()
		require.Equal(t, sleeper{ended: true, heldAs: writeMode.name}, *owed, "it has stopped at its door, to lock again")
		assert.Empty(t, lockedAs(&m))
		wakeups <- struct{}{}
		synctest.Wait()
		assert.True(t, reader.ended)
	})
}

func TestReadersWokenAfterAGoexitGoBackToSleepIfTheirConditionsAreFalse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		version := 0
		readMode.sleep(t.Context(), &m, func() bool { return version == 1 && failOnALargeFrame(runtime.Goexit, 0) })
		behind := readMode.sleep(t.Context(), &m, func() bool { return version == 2 })
		go writeMode.hold(&m, func() { version = 1 })
		synctest.Wait()
		assert.False(t, behind.ended)
		change(&m, func() { version = 2 })
		assert.True(t, behind.succeeded())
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

// failures are the ways in which a condition can fail to return.
var failures = map[string]func(){"panic": func() { panic("boom") }, "Goexit": runtime.Goexit}

type settings struct{ open bool }

type service struct{ settings *settings }

func (s *service) isOpen() bool { return s.settings.open }
