package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// These tests are of a Cond whose L is a Monitor, or its RLocker.

// eachCondOnAMonitor runs test for each method and each side of the lock, in a bubble.
func eachCondOnAMonitor(t *testing.T, methods []method, test func(t *testing.T, m *Monitor, l *line, side string, wait method)) {
	for side, locker := range map[string]func(*Monitor) sync.Locker{
		writeMode.name: func(m *Monitor) sync.Locker { return m },
		readMode.name:  (*Monitor).RLocker,
	} {
		t.Run(side, func(t *testing.T) {
			each(t, methods, func(t *testing.T, wait method) {
				synctest.Test(t, func(t *testing.T) {
					m := new(Monitor)
					test(t, m, &line{Cond: NewCond(locker(m))}, side, wait)
				})
			})
		})
	}
}

func TestCondOnAMonitorIsNotifiedOnlyByHandAndRetakesItsSide(t *testing.T) {
	eachCondOnAMonitor(t, expiringMethods, func(t *testing.T, m *Monitor, l *line, side string, wait method) {
		for range 2 {
			l.addFunc(func() bool {
				defer func() { assert.Equal(t, side, lockedAs(m)) }()
				return wait.wait(l.Cond, time.Hour)
			})
		}
		assert.Empty(t, lockedAs(m))
		change(m, func() {})
		l.expect(t, asleep, asleep)
		change(m, l.Signal)
		l.expect(t, woken, asleep)
		advance(time.Hour)
		l.expect(t, woken, gaveUp)
	})
}

func TestWaitOnACondReleasesItsMonitorAsUnlockDoes(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, wait method) {
		m, requested := new(Monitor), false
		l.L = m
		var sleepers []*sleeper
		for _, in := range allModes {
			sleepers = append(sleepers, in.sleep(t.Context(), m, func() bool { return requested }))
		}
		writeMode.sleepUntil(t.Context(), m, &requested, true, l.Signal) // it is handed the lock
		l.addFunc(func() bool {
			requested = true
			return wait.wait(l.Cond, never)
		})
		l.expect(t, woken)
		for _, s := range sleepers {
			assert.True(t, s.succeeded())
		}
	})
}

func TestWaitersOnACondAddNothingToAMonitorsRelease(t *testing.T) {
	eachCondOnAMonitor(t, []method{conditionWait}, func(t *testing.T, m *Monitor, l *line, _ string, _ method) {
		const waiters = 1000
		var calls atomic.Int64
		done := false
		for range waiters {
			l.addFunc(func() bool {
				return l.WaitFor(context.Background(), func() bool { calls.Add(1); return done }) == nil
			})
		}
		change(m, func() { done = true })
		assert.EqualValues(t, waiters, calls.Load(), "each on entry, and none since")
		assert.True(t, m.nobodyToWake())
		change(m, func() { assert.Equal(t, waiters, l.BroadcastReady()) })
		assert.NotContains(t, l.settled(), asleep)
	})
}

func TestGoexitInAnUnlockLeavesTheLockFreeAlsoIfACondCalledIt(t *testing.T) {
	for name, wait := range map[string]func(*Monitor){
		"Unlock":  (*Monitor).Unlock,
		"sync":    func(m *Monitor) { sync.NewCond(m).Wait() },
		"ctxcond": func(m *Monitor) { NewCond(m).Wait() },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m, exiting, ended := new(Monitor), false, false
				faulty := readMode.sleep(t.Context(), m, func() bool { return exiting && failOnALargeFrame(runtime.Goexit, 0) })
				go func() {
					defer func() { ended = true }()
					m.Lock()
					exiting = true
					wait(m)
				}()
				synctest.Wait()
				assert.True(t, ended)
				assert.True(t, faulty.ended)
				assert.Empty(t, lockedAs(m))
			})
		})
	}
}
