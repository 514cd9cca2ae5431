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

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Whom a release wakes.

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

// An unbuffered channel holds the releaser at each wake-up for a look, and fixes their order.
func TestReleaserIsDoneWithTheMonitorBeforeItWakesAnyone(t *testing.T) {
	for _, owed := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			var m Monitor
			m.checkCopy() // as a wait does before it joins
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

// Waiters that newcomers overtake.

func TestWaiterThatWasOvertakenHasTheLockBeforeAnyNewcomer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		ready, checking, proceed := false, false, make(chan struct{})
		never := writeMode.sleep(t.Context(), &m, isFalse) // at the front
		owed, _ := overtaken(t.Context(), &m, &ready, func() bool {
			if checking && sleepersOn(&m) == 1 { // its own call, after waking
				<-proceed
			}
			return ready
		})
		require.False(t, owed.ended)
		change(&m, func() {})
		assert.Empty(t, lockedAs(&m), "it is owed nothing while its condition is false")

		writeMode.hold(&m, func() { ready, checking = true, true })
		assert.False(t, m.TryLock() || m.TryRLock())
		close(proceed)
		synctest.Wait()
		assert.Equal(t, sleeper{ended: true, returned: true, heldAs: writeMode.name}, *owed)
		assert.False(t, never.ended)
	})
}

func TestWaiterWhoseConditionIsTrueOnlyWhileAYoungerOneIsAwakeIsServed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		olderReady, youngerReady := false, false
		older, _ := overtaken(t.Context(), &m, &olderReady, func() bool { return olderReady })
		younger, open := sleepAtADoor(t.Context(), &m, func() bool { return youngerReady })
		change(&m, func() { youngerReady = true })
		change(&m, func() { olderReady = true })
		assert.True(t, older.succeeded())
		assert.False(t, younger.ended)
		open()
		assert.True(t, younger.succeeded())
	})
}

func TestWaiterThatGivesUpAsItIsChosenIsNotHandedTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		ready, racing := false, false
		owed, open := overtaken(ctx, &m, &ready, func() bool {
			if racing {
				cancel()
				spinUntil(t, "the waiter gives up", func() bool { return sleepersOn(&m) == 0 })
			}
			return ready
		})
		change(&m, func() { ready, racing = true, true })
		assert.Empty(t, lockedAs(&m))
		open()
		assert.Equal(t, sleeper{ended: true, returned: true, heldAs: writeMode.name}, *owed)
	})
}

func TestAnyNumberOfNewcomersPassAWokenWaiterWhichHoldsUpYoungerOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		items, youngerReady := 0, false
		inStock := func() bool { return items > 0 }
		woken, open := sleepAtADoor(t.Context(), &m, inStock)
		younger := writeMode.sleep(t.Context(), &m, func() bool { return youngerReady })
		for range 1000 {
			change(&m, func() { items++ })
			change(&m, func() {
				require.NoError(t, m.WaitFor(t.Context(), inStock))
				items, youngerReady = items-1, true
			})
		}
		assert.False(t, younger.ended, "though the woken waiter's condition is false")
		open()
		assert.True(t, younger.succeeded())
		change(&m, func() { items++ })
		assert.True(t, woken.succeeded(), "it did not stop at its door again")
	})
}

func TestRunOfHandOversKeepsEveryoneElseOutAndThenServesTheReaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const owed = 5
		var m Monitor
		done, proceed := false, make(chan struct{})
		for range owed {
			writeMode.sleepUntil(t.Context(), &m, &done, true, func() { <-proceed })
		}
		reader := readMode.sleep(t.Context(), &m, func() bool { return done })
		change(&m, func() { done = true })
		for range owed {
			assert.False(t, m.TryLock() || m.TryRLock())
			assert.True(t, m.readers.first.isAsleep())
			proceed <- struct{}{}
			synctest.Wait()
		}
		assert.True(t, reader.succeeded())
	})
}

func TestHolderThatComesStraightBackDoesNotKeepItsSlot(t *testing.T) {
	eachOf(t, writeModes, func(t *testing.T, m *Monitor, in mode) {
		l := newLimiter(m, in, 0)
		var served []int
		for i := range 5 {
			go func() {
				assert.NoError(t, l.acquire(t.Context()))
				served = append(served, i)
				time.Sleep(time.Second)
				l.release()
			}()
			synctest.Wait()
		}
		for range 10 {
			l.release()
			require.NoError(t, l.acquire(t.Context()))
			time.Sleep(time.Second)
		}
		assert.Equal(t, []int{0, 1, 2, 3, 4}, served)
	})
}

func TestBusyWorkersStarveNobody(t *testing.T) {
	for _, load := range []struct {
		workers, slots      int
		hold, patience, run time.Duration
	}{
		{100, 10, 200 * time.Millisecond, 10 * time.Second, time.Minute},
		{64, 4, time.Millisecond, 500 * time.Millisecond, 2 * time.Second},
	} {
		eachOf(t, writeModes, func(t *testing.T, m *Monitor, in mode) {
			l, turns, end := newLimiter(m, in, load.slots), make([]int, load.workers), time.Now().Add(load.run)
			var workers sync.WaitGroup
			for i := range turns {
				workers.Go(func() {
					for ; time.Now().Before(end); turns[i]++ {
						ctx, cancel := context.WithTimeout(t.Context(), load.patience)
						err := l.acquire(ctx)
						if cancel(); !assert.NoError(t, err) {
							return
						}
						time.Sleep(load.hold)
						l.release()
					}
				})
			}
			workers.Wait()
			share := int(load.run/load.hold) * load.slots / load.workers
			t.Logf("turns: %d to %d, of a share of %d", slices.Min(turns), slices.Max(turns), share)
			assert.GreaterOrEqual(t, 3*slices.Min(turns), share)
		})
	}
}

// An Unlock that hands the lock to a waiter.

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

// Who runs first after a release.

func TestChosenWriterRunsBeforeTheReadersOfTheSameRelease(t *testing.T) {
	for via, release := range releases {
		for _, in := range writeModes {
			for _, owed := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s, %s, handed %t", via, in, owed), func(t *testing.T) {
					assertUsualOnOneProcessor(t, "the chosen writer to run before any reader", func(t *testing.T, m *Monitor) bool {
						const readers = 300 // more than a processor's own queue holds
						var readersCalled atomic.Int64
						done, before := false, int64(-1)
						in.sleepUntil(t.Context(), m, &done, owed, func() { before = readersCalled.Load() })
						wait := readMode.onAGuard().waiting(m, func() bool { readersCalled.Add(1); return done })
						for range readers {
							go readMode.hold(m, func() { assert.NoError(t, wait(context.Background())) })
						}
						synctest.Wait()
						readersCalled.Store(0)
						go writeMode.hold(m, func() { done = true; release(m, t.Context()) })
						synctest.Wait()
						assert.Greater(t, readersCalled.Load(), int64(readers), "all are served in the end")
						if owed {
							return before == 0
						}
						return before <= 2 // by the release, and by the Unlock after an expired wait
					})
				})
			}
		}
	}
}

// To start a goroutine, as to send a log line to one, takes the place of whichever was to run next.
func TestWaiterThatIsHandedTheLockRunsFirstWhateverItsReleaserDoesNext(t *testing.T) {
	eachHandOver(t, "the waiter to run before any unrelated goroutine", func(release func(inHold func())) bool {
		ran, before := startUnrelated(), int64(-1)
		release(func() { before = ran.Load() })
		go ran.Add(1)
		synctest.Wait()
		return before == 0
	})
}

func TestReleaseDoesNotGiveWayToUnrelatedGoroutines(t *testing.T) {
	const want = "the release to return before any unrelated goroutine runs"
	eachHandOver(t, want, func(release func(inHold func())) bool {
		return noneGetsAheadOf(func() { release(func() {}) })
	})
	t.Run("an expired WaitFor under RLock, with a writer waiting", func(t *testing.T) {
		assertUsualOnOneProcessor(t, want, func(t *testing.T, m *Monitor) bool {
			m.RLock()
			defer m.RUnlock()
			go writeMode.hold(m, func() {})
			awaitBlockedWriter(t, m)
			return noneGetsAheadOf(func() { _ = m.WaitFor(cancelled, isFalse) })
		})
	})
}

func TestWokenReadersDoNotQueueBehindAWriterAndSoKeepOutTheNext(t *testing.T) {
	assertUsualOnOneProcessor(t, "the woken readers to yield, and so leave the lock free", func(t *testing.T, m *Monitor) bool {
		var readers sync.WaitGroup
		defer readers.Wait()
		done := false
		for range 3 {
			readers.Go(func() { assert.NoError(t, readMode.waitFor(t.Context(), m, func() bool { return done })) })
		}
		synctest.Wait()
		writeMode.hold(m, func() { done = true })
		writeMode.hold(m, runtime.Gosched) // the readers run, and find the lock taken
		return lockedAs(m) == ""
	})
}

// A limiter has slots, and is written as the manual's is.
type limiter struct {
	m    *Monitor
	free int
	wait waitCall
}

func newLimiter(m *Monitor, in mode, slots int) *limiter {
	l := &limiter{m: m, free: slots}
	l.wait = in.waiting(m, func() bool { return l.free > 0 })
	return l
}

func (l *limiter) acquire(ctx context.Context) error {
	l.m.Lock()
	defer l.m.Unlock()
	err := l.wait(ctx)
	if err == nil {
		l.free--
	}
	return err
}

func (l *limiter) release() { writeMode.hold(l.m, func() { l.free++ }) }

// startUnrelated makes 200 goroutines ready to run, and returns the count of those that have.
func startUnrelated() *atomic.Int64 {
	ran := new(atomic.Int64)
	for range 200 {
		go ran.Add(1)
	}
	return ran
}

// noneGetsAheadOf reports whether release returns before any unrelated goroutine has run.
func noneGetsAheadOf(release func()) bool {
	ran := startUnrelated()
	release()
	return ran.Load() == 0
}

// eachHandOver plays scene for each kind of release. It calls scene under Lock, when a waiter is
// owed the lock and its condition is true. release ends the caller's hold, and the waiter
// calls inHold in its own.
func eachHandOver(t *testing.T, want string, scene func(release func(inHold func())) (asExpected bool)) {
	for name, release := range map[string]func(m *Monitor, c *Cond, served func() bool){
		"Unlock":                func(m *Monitor, _ *Cond, _ func() bool) {},
		"WaitFor":               func(m *Monitor, _ *Cond, served func() bool) { _ = m.WaitFor(context.Background(), served) },
		"an expired WaitFor":    func(m *Monitor, _ *Cond, _ func() bool) { _ = m.WaitFor(cancelled, isFalse) },
		"a Cond's wait":         func(_ *Monitor, c *Cond, _ func() bool) { c.Wait() },
		"a Cond's expired wait": func(_ *Monitor, c *Cond, _ func() bool) { c.WaitTimeout(0) },
	} {
		t.Run(name, func(t *testing.T) {
			assertUsualOnOneProcessor(t, want, func(t *testing.T, m *Monitor) bool {
				var inHold func()
				c, done, served := NewCond(m), false, false
				writeMode.sleepUntil(t.Context(), m, &done, true, func() { inHold(); served = true; c.Signal() })
				m.Lock()
				done = true
				return scene(func(f func()) {
					inHold = f
					release(m, c, func() bool { return served })
					m.Unlock()
				})
			})
		})
	}
}
