package ctxcond

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A Monitor as a replacement for sync.RWMutex.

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

func TestMonitorIsSmall(t *testing.T) {
	t.Logf("a Monitor is %d bytes, a Guard %d, and a waiter %d without its channel",
		unsafe.Sizeof(Monitor{}), unsafe.Sizeof(Guard{}), unsafe.Sizeof(monitorWaiter{}))
	assert.LessOrEqual(t, int(unsafe.Sizeof(Monitor{})), 72)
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

// Copies.

const monitorIsCopied = "ctxcond: this Monitor is a copy, made while goroutines waited on the original"

func TestUnlockOfACopyMadeWithWaitersPanicsAndTheOriginalServesThem(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		var calls atomic.Int64
		n := 0
		first := in.sleep(t.Context(), m, func() bool { calls.Add(1); return n >= 1 })
		second := in.sleep(t.Context(), m, func() bool { calls.Add(1); return n >= 2 })
		change(m, func() {
			n = 1
			calls.Store(0)
			assert.PanicsWithValue(t, monitorIsCopied, copyOf(m).Unlock)
			assert.Zero(t, calls.Load())
		})
		assert.True(t, first.succeeded())
		assert.False(t, second.ended)
		change(m, func() { n = 2 })
		assert.True(t, second.succeeded())
	})
}

// The original's own Unlock has nothing to do here, but the copy would keep the waiter for good.
func TestUnlockOfACopyPanicsThoughItsOnlyWaiterIsAwake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, done := new(Monitor), false
		s, open := sleepAtADoor(t.Context(), m, func() bool { return done })
		change(m, func() { done = true })
		change(m, func() { assert.PanicsWithValue(t, monitorIsCopied, copyOf(m).Unlock) })
		open()
		assert.True(t, s.succeeded())
	})
}

func TestWaitOnACopyMadeWithWaitersPanicsAndTheOriginalServesThem(t *testing.T) {
	for _, onTheCopy := range allModes {
		eachMode(t, func(t *testing.T, m *Monitor, in mode) {
			done := false
			sleepers := []*sleeper{in.sleep(t.Context(), m, func() bool { return done }), in.sleep(t.Context(), m, func() bool { return done })}
			duplicate := copyOf(m)
			onTheCopy.lock(duplicate)
			assert.NoError(t, onTheCopy.waiting(duplicate, func() bool { return true })(t.Context()))
			for _, ctx := range []context.Context{t.Context(), cancelled} {
				assert.PanicsWithValue(t, monitorIsCopied, func() { _ = onTheCopy.waiting(duplicate, isFalse)(ctx) }, onTheCopy)
				assert.Equal(t, onTheCopy.name, lockedAs(duplicate))
			}
			assert.Len(t, waitersOn(m), 2)
			change(m, func() { done = true })
			assert.True(t, sleepers[0].succeeded() && sleepers[1].succeeded())
		})
	}
}

// Each copy's first waiters arrive together, so under RLock one checks as another joins.
func TestCopyMadeWhileNobodyWaitedWorks(t *testing.T) {
	eachMode(t, func(t *testing.T, m *Monitor, in mode) {
		for range 500 {
			var waiters sync.WaitGroup
			done := false
			for range 4 {
				waiters.Go(func() { assert.NoError(t, in.waitFor(t.Context(), m, func() bool { return done })) })
			}
			synctest.Wait()
			change(m, func() { done = true })
			waiters.Wait()
			var duplicate *Monitor
			writeMode.hold(m, func() { duplicate = copyOf(m) })
			duplicate.Unlock()
			m = duplicate
		}
	})
}

// The order in which callers of Lock and RLock take turns, which must be a sync.RWMutex's.

// Reads are kept out only once the second writer has run, so the scheduler's order matters.
func TestEachQueuedReaderPassesABlockedLockOnce(t *testing.T) {
	const readers, mostReadsEach = 8, 100
	eachRWLock(t, func(t *testing.T, l rwLock) {
		assertUsualOnOneProcessor(t, "each queued reader to read once before the queued writer", func(t *testing.T, _ *Monitor) bool {
			var all sync.WaitGroup
			var reads, passed atomic.Int64
			l.Lock()
			for range readers {
				goUntilBlocked(t, &all, func() {
					for range mostReadsEach {
						holding(l.RLocker(), func() { reads.Add(1) })
					}
				})
			}
			goUntilBlocked(t, &all, func() { holding(l, func() { passed.Store(reads.Load()) }) })
			l.Unlock()
			all.Wait()
			return passed.Load() == readers
		})
	})
}

func TestReadersThatQueuedBehindOneWriterEnterTogetherThoughAnotherQueuedBetween(t *testing.T) {
	eachRWLock(t, func(t *testing.T, l rwLock) {
		var all sync.WaitGroup
		var inside atomic.Int64
		leave := make(chan struct{})
		read := func() { holding(l.RLocker(), func() { inside.Add(1); <-leave }) }
		l.Lock()
		goUntilBlocked(t, &all, read)
		goUntilBlocked(t, &all, func() { holding(l, func() { assert.EqualValues(t, 2, inside.Load()) }) })
		goUntilBlocked(t, &all, read)
		l.Unlock()
		spinUntil(t, "the readers meet", func() bool { return inside.Load() == 2 })
		close(leave)
		all.Wait()
	})
}

// This is the price of that order, which the manual warns of.
func TestWaitsUnderLockThatTimeOutTogetherEachWaitForOneRead(t *testing.T) {
	const waits = 5
	var m Monitor
	var all sync.WaitGroup
	ctx, expire := context.WithCancel(t.Context())
	returned, reading := 0, make(chan struct{})
	for range waits {
		m.Lock() // handed to the goroutine, whose wait releases it
		all.Go(func() {
			defer m.Unlock()
			assert.Error(t, m.WaitFor(ctx, isFalse))
			returned++
		})
	}
	m.RLock()
	expire()
	for reads := range waits {
		assert.Equal(t, reads, returned)
		awaitBlockedWriter(t, &m)
		goUntilBlocked(t, &all, func() { m.RLock(); reading <- struct{}{} }) // the next turn of the loop unlocks
		m.RUnlock()
		<-reading
	}
	m.RUnlock()
	all.Wait()
}

// In each program, one goroutine writes a variable and then another reads it. All that lies
// between the two is a use of the lock that promises no order.
func TestLockHidesNoRaceFromTheRaceDetector(t *testing.T) {
	if !race.Enabled {
		t.Skip("needs the race detector")
	}
	if testing.CoverMode() != "" {
		t.Skip("with -race, coverage counters are atomic, so they order any two goroutines that run the same code")
	}
	for name, program := range map[string]func(t *testing.T, l rwLock, all *sync.WaitGroup, write, read func()){
		"blocked RLocks": func(t *testing.T, l rwLock, all *sync.WaitGroup, write, read func()) {
			holding(l, func() {
				goUntilBlocked(t, all, func() { write(); holding(l.RLocker(), func() {}) })
				goUntilBlocked(t, all, func() { holding(l.RLocker(), read) })
			})
		},
		"failed TryLocks": func(t *testing.T, l rwLock, all *sync.WaitGroup, write, read func()) {
			var parking sync.Mutex
			l.RLock()
			holding(&parking, func() {
				goUntilBlocked(t, all, func() { write(); l.TryLock(); holding(&parking, func() {}) })
				goUntilBlocked(t, all, func() { l.TryLock(); read(); holding(&parking, func() {}) })
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachRWLock(t, func(t *testing.T, l rwLock) {
				assert.Regexp(t, `DATA RACE\nRead at .*\n(.+\n)+\nPrevious write`, outputOfFailing(t, func() {
					var all sync.WaitGroup
					shared, seen := 0, 0
					program(t, l, &all, func() { shared = 1 }, func() { seen = shared })
					all.Wait()
					t.Log(seen)
				}))
			})
		})
	}
}

// A Cond whose L is a Monitor, or its RLocker.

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

// goUntilBlocked starts f, and returns once it is blocked on a lock. synctest.Wait cannot tell
// that, and a goroutine dump orders nothing in the eyes of the race detector.
func goUntilBlocked(t *testing.T, all *sync.WaitGroup, f func()) {
	dump, id := make([]byte, 1<<20), make(chan string, 1)
	all.Go(func() {
		id <- strings.Fields(string(dump[:runtime.Stack(dump, false)]))[1]
		f()
	})
	blocked := regexp.MustCompile(fmt.Sprintf(`goroutine %s \[sync\.(RW)?Mutex\.`, <-id))
	spinUntil(t, "a goroutine blocks on a lock", func() bool { return blocked.Match(dump[:runtime.Stack(dump, true)]) })
}

func holding(l sync.Locker, f func()) {
	l.Lock()
	defer l.Unlock()
	f()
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
