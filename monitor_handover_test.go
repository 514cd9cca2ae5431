package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests are of an Unlock that hands the lock to a waiter.

func TestUnlockInABubbleReturnsWhileAWaiterOutsideIsStillInItsHold(t *testing.T) {
	var m Monitor
	var waiter sync.WaitGroup
	done, calls, wokenInVain, proceed := false, 0, make(chan struct{}), make(chan struct{})
	m.Lock() // for the waiter, whose wait releases it
	waiter.Go(func() {
		defer m.Unlock()
		assert.NoError(t, m.WaitFor(t.Context(), func() bool {
			if calls++; calls == 3 {
				close(wokenInVain)
			}
			return calls == 2 || done
		}))
		<-proceed
	})
	writeMode.hold(&m, func() {})
	<-wokenInVain
	readMode.hold(&m, func() {}) // it is asleep again

	synctest.Test(t, func(t *testing.T) {
		writeMode.hold(&m, func() { done = true })
		assert.Equal(t, writeMode.name, lockedAs(&m))
	})
	close(proceed)
	waiter.Wait()
	assert.Empty(t, lockedAs(&m))
}

// Either the Unlock or the context may win. The exploration takes each order in turn.
func TestUnlockReturnsIfItsWaiterIsCancelledAtThatMoment(t *testing.T) {
	eachOf(t, writeModes, func(t *testing.T, m *Monitor, in mode) {
		for range 200 {
			ctx, cancel := context.WithCancel(t.Context())
			done, served := false, false
			in.sleepUntil(ctx, m, &done, true, func() { served = true })
			change(m, func() { done = true; cancel() })
			assert.True(t, served)
			assert.Empty(t, lockedAs(m))
		}
	})
}

// An unbuffered channel holds the Unlock between its wake-up and its sleep, as a preemption can.
func TestSlowUnlockNeitherHoldsUpItsWaiterNorMisleadsTheNextUnlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		done, calls := false, 0
		s := writeMode.sleep(t.Context(), &m, func() bool {
			calls++
			return done || calls == 2 || calls == 4 // true in two releases, and false in the waiter
		})
		change(&m, func() {})
		w, stalled := m.writers.first, make(chan struct{})
		require.True(t, w.overtaken)
		wakeups := w.wakeups
		w.wakeups = stalled
		go writeMode.hold(&m, func() {})
		synctest.Wait()
		w.wakeups = wakeups
		w.wake()
		synctest.Wait()
		require.Empty(t, lockedAs(&m), "the waiter has had its hold, and is asleep again")

		w.wakeups = make(chan struct{}, 1) // so the waiter does not start yet
		returned := false
		go func() { writeMode.hold(&m, func() { done = true }); returned = true }()
		synctest.Wait()
		assert.False(t, returned, "the second Unlock took the start that was the first one's")
		wakeups <- struct{}{}
		synctest.Wait()
		assert.True(t, returned && s.succeeded())
		<-stalled
	})
}

func TestHandOverAllocatesNothing(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	var m Monitor
	var waiter sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	calls, handed := 0, 0
	g := m.NewGuard(func() bool {
		calls++
		return ctx.Err() == nil && (calls == 2 || calls > 3) // false on entry, and on its first waking
	})
	waiter.Go(func() {
		m.Lock()
		defer m.Unlock()
		for g.Wait(ctx) == nil {
			calls = 0
		}
	})
	unlockOnceItSleeps := func() {
		for m.Lock(); m.nobodyToWake(); m.Lock() {
			m.Unlock()
			runtime.Gosched()
		}
		if m.writers.first.overtaken {
			handed++
		}
		m.Unlock()
	}
	assert.Zero(t, testing.AllocsPerRun(100, func() { unlockOnceItSleeps(); unlockOnceItSleeps() }))
	assert.Equal(t, 101, handed)
	cancel()
	waiter.Wait()
}
