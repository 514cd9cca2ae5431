package ctxcond

import (
	"context"
	"fmt"
	"reflect"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests are of a Monitor as a replacement for sync.RWMutex.

type rwLock interface {
	sync.Locker
	TryLock() bool
	RLock()
	TryRLock() bool
	RUnlock()
	RLocker() sync.Locker
}

func eachRWLock(t *testing.T, test func(*testing.T, rwLock)) {
	t.Run("RWMutex", func(t *testing.T) { test(t, new(sync.RWMutex)) })
	t.Run("Monitor", func(t *testing.T) { test(t, new(Monitor)) })
}

func TestMonitorHasEveryMethodOfRWMutex(t *testing.T) {
	theirs := reflect.TypeFor[*sync.RWMutex]()
	for i := range theirs.NumMethod() {
		_, found := reflect.TypeFor[rwLock]().MethodByName(theirs.Method(i).Name)
		assert.True(t, found, theirs.Method(i).Name)
	}
}

func TestMonitorLocksAsAnRWMutexDoes(t *testing.T) {
	eachRWLock(t, func(t *testing.T, l rwLock) {
		l.Lock()
		assert.False(t, l.TryLock() || l.TryRLock())
		l.Unlock()

		l.RLock()
		l.RLocker().Lock()
		require.True(t, l.TryRLock())
		for _, unlock := range []func(){l.RUnlock, l.RLocker().Unlock, l.RUnlock} {
			assert.False(t, l.TryLock())
			unlock()
		}

		require.True(t, l.TryLock())
		assert.False(t, l.TryLock() || l.TryRLock())
		l.Unlock()
	})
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

// A fault shows as a report from the race detector.
func TestPrintingAMonitorUnderItsLockIsNoRaceWithWaitersThatGiveUp(t *testing.T) {
	var s struct {
		mu   Monitor
		room *Guard
	}
	s.room = s.mu.NewGuard(isFalse)
	var waiters sync.WaitGroup
	for _, in := range allModes {
		waiters.Go(func() {
			for range 50 {
				ctx, cancel := context.WithTimeout(t.Context(), 20*time.Microsecond)
				assert.Error(t, in.waitFor(ctx, &s.mu, isFalse))
				in.hold(&s.mu, func() { assert.Error(t, s.room.Wait(ctx)) })
				cancel()
			}
		})
	}
	finished := make(chan struct{})
	go func() { waiters.Wait(); close(finished) }()
	spinUntil(t, "the waiters finish", func() bool {
		writeMode.hold(&s.mu, func() { assert.Contains(t, fmt.Sprintf("%+v %+v", &s, s.room), "writing:true") })
		return received(finished)
	})
}

// An unbuffered channel holds the releaser at each wake-up for a look, and fixes their order.
func TestReleaserIsDoneWithTheMonitorBeforeItWakesAnyone(t *testing.T) {
	for _, owed := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			var m Monitor
			var waiters []*monitorWaiter
			for _, l := range []*monitorLine{&m.readers, &m.readers, &m.writers} {
				w := newMonitorWaiter(func() bool { return true }, nil)
				w.wakeups, w.started, w.overtaken = make(chan struct{}), make(chan struct{}), owed
				w.state.Store(stateAsleep)
				l.join(w, 0)
				waiters = append(waiters, w)
			}
			go writeMode.hold(&m, func() {})
			synctest.Wait()
			assert.Equal(t, owed, lockedAs(&m) != "")
			m = Monitor{}
			if owed {
				waiters = waiters[2:] // the readers are left to the writer's release
			}
			for _, w := range waiters {
				<-w.wakeups
				close(w.started)
			}
			synctest.Wait()
			assert.True(t, m == Monitor{})
		})
	}
}

func TestMonitorIsSmall(t *testing.T) {
	t.Logf("a Monitor is %d bytes, a Guard %d, and a waiter %d without its channel",
		unsafe.Sizeof(Monitor{}), unsafe.Sizeof(Guard{}), unsafe.Sizeof(monitorWaiter{}))
	assert.LessOrEqual(t, int(unsafe.Sizeof(Monitor{})), 64)
}
