package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/ctxcond/ctxcond/internal/race"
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

func TestMonitorWaitFailsForAnyContextThatEnds(t *testing.T) {
	for _, e := range endings {
		eachMode(t, func(t *testing.T, m *Monitor, in mode) {
			if ctx, end := e.start(); !e.takenBack {
				end()
				assert.Equal(t, e.want, in.waitFor(ctx, m, isFalse), "on entry: %s", e.name)
			}
			if ctx, end := e.start(); !e.silent {
				s := in.sleep(ctx, m, isFalse)
				end()
				synctest.Wait()
				assert.Equal(t, e.want, s.err, e.name)
			}
		})
	}
}

func TestMonitorWakesTheOldestWriterWhoseConditionIsTrueAndThenTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		var order, stillAsleep []int
		items := 0
		for i, want := range []int{9, 1, 1, 9, 1} {
			go writeMode.hold(&m, func() {
				if m.WaitFor(t.Context(), func() bool { return items >= want }) == nil {
					order, stillAsleep = append(order, i), append(stillAsleep, sleepersOn(&m))
				}
			})
			synctest.Wait()
		}
		change(&m, func() { items = 1 })
		assert.Equal(t, []int{1, 2, 4}, order)
		assert.Equal(t, []int{4, 3, 2}, stillAsleep)
	})
}

func TestOneItemForAThousandWorkersWakesOneAndCallsEachConditionOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const workers = 1000
		var m Monitor
		items, taken, calls := 0, 0, 0
		for range workers {
			go writeMode.hold(&m, func() {
				if m.WaitFor(t.Context(), func() bool { calls++; return items > 0 }) == nil {
					items, taken = items-1, taken+1
				}
			})
		}
		synctest.Wait()
		assert.Equal(t, workers*(workers+1)/2, calls, "going to sleep calls the conditions of those already asleep")
		change(&m, func() { items, calls = 1, 0 })
		assert.Equal(t, 1, taken)
		assert.Equal(t, workers-1, sleepersOn(&m))
		assert.Equal(t, 2+workers-1, calls, "the woken one's by the release and by itself, then the others' by its Unlock")
	})
}

func TestWatchersUnderRLockCostThreeCallsEachForAVersion(t *testing.T) {
	watchers := crowdSize(10_000)
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		var calls atomic.Int64
		version := 0
		for range watchers {
			go func() {
				for next := 1; readMode.waitFor(t.Context(), &m, func() bool { calls.Add(1); return version >= next }) == nil; {
					next++
				}
			}()
		}
		synctest.Wait()
		assert.EqualValues(t, watchers, calls.Swap(0), "going to sleep calls nobody else's condition")
		for range 3 {
			change(&m, func() { version++ })
			assert.EqualValues(t, 3*watchers, calls.Swap(0), "by the release, on waking, and on waiting for the next")
		}
	})
}

func TestOneMonitorMovesInAndOutOfBubbles(t *testing.T) {
	var m Monitor
	timeOut := func(in mode, limit time.Duration) {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		assert.Equal(t, context.DeadlineExceeded, in.waitFor(ctx, &m, isFalse))
	}
	for range 5 {
		for _, in := range allModes {
			timeOut(in, 20*time.Microsecond)
			synctest.Test(t, func(t *testing.T) {
				start, done := time.Now(), false
				timeOut(in, time.Hour)
				time.AfterFunc(time.Minute, func() { writeMode.hold(&m, func() { done = true }) })
				assert.NoError(t, in.waitFor(t.Context(), &m, func() bool { return done }))
				assert.Equal(t, time.Hour+time.Minute, time.Since(start))
			})
		}
	}
}

func TestFinishedMonitorWaitLeavesNoReferenceAndDoesNotStopAFinalizer(t *testing.T) {
	for _, in := range allModes {
		m, state, done := new(Monitor), new([64]bool), false
		captured := weak.Make(state)
		var setter sync.WaitGroup
		in.hold(m, func() {
			setter.Go(func() { writeMode.hold(m, func() { done = true }) })
			require.NoError(t, in.waiting(m, func() bool { return done || state[0] })(t.Context()))
		})
		setter.Wait()
		assertCollected(t, captured)
		var finalized atomic.Bool
		runtime.SetFinalizer(m, func(*Monitor) { finalized.Store(true) })
		spinUntil(t, "the finalizer runs", func() bool {
			runtime.GC()
			return finalized.Load()
		})
	}
}

func TestWaitForAllocatesOnlyTheCallersClosureAndAGuardNothing(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for _, in := range []mode{writeMode, readMode} {
		m, ctx, asked, answered, seen := new(Monitor), t.Context(), make(chan struct{}), 0, 0
		defer close(asked)
		assert.Zero(t, testing.AllocsPerRun(100, func() { in.lock(m); in.unlock(m) }), in.name)
		go func() {
			for range asked {
				m.Lock()
				answered++
				m.Unlock()
			}
		}()
		allocations := func(wait func()) float64 {
			return testing.AllocsPerRun(100, func() {
				in.lock(m)
				defer in.unlock(m)
				asked <- struct{}{}
				seen = answered
				wait()
			})
		}
		assert.EqualValues(t, 1, allocations(func() { _ = m.WaitFor(ctx, func() bool { return answered > seen }) }), in.name)
		g := m.NewGuard(func() bool { return answered > seen })
		assert.Zero(t, allocations(func() { _ = g.Wait(ctx) }), in.name)

		unready, cancels, contexts := m.NewGuard(isFalse), make(chan func(), 1), []context.Context(nil)
		defer close(cancels)
		var ends []func()
		for range 101 {
			ctx, cancel := context.WithCancel(ctx)
			ctx.Done() // allocates its channel
			contexts, ends = append(contexts, ctx), append(ends, cancel)
		}
		go func() {
			for cancel := range cancels {
				m.Lock() // only once the waiter is asleep
				cancel()
				m.Unlock()
			}
		}()
		assert.Zero(t, testing.AllocsPerRun(100, func() {
			in.lock(m)
			defer in.unlock(m)
			cancels <- ends[0]
			_ = unready.Wait(contexts[0])
			contexts, ends = contexts[1:], ends[1:]
		}), "giving up under %s", in.name)
	}
}

func TestReleaseWakesReadersWhileAWokenWriterIsOnItsWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		version := 0
		writer, open := sleepAtADoor(t.Context(), &m, func() bool { return version > 0 })
		reader := readMode.sleep(t.Context(), &m, func() bool { return version == 2 })
		change(&m, func() { version = 1 })
		change(&m, func() { version = 2 })
		assert.True(t, reader.succeeded())
		assert.False(t, writer.ended)
		open()
		assert.True(t, writer.succeeded())
	})
}
