package ctxcond

import (
	"errors"
	"maps"
	"math"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

// Code written against sync.Cond's methods compiles against ours.
var _ = []interface {
	Wait()
	Signal()
	Broadcast()
}{sync.NewCond(nil), NewCond(nil)}

func TestCondWorksWithoutTheConstructor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var late Cond
		late.Signal()
		late.L = new(sync.Mutex)
		for _, c := range []*Cond{{L: new(sync.Mutex)}, &late} {
			notified := make(chan bool)
			go func() { notified <- waitLocked(c, timeoutWait, never) }()
			synctest.Wait()
			c.Signal()
			assert.True(t, <-notified)
		}
	})
}

func TestReadersCanStartWaitsConcurrently(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, _ *line, m method) {
		const readers = 50
		var mu sync.RWMutex
		c := NewCond(mu.RLocker())
		var allHoldL sync.WaitGroup
		allHoldL.Add(readers)
		var g errgroup.Group
		for range readers {
			g.Go(func() error {
				c.L.Lock()
				defer c.L.Unlock()
				allHoldL.Done()
				allHoldL.Wait()
				if !m.wait(c, never) {
					return errors.New("gave up")
				}
				return nil
			})
		}
		synctest.Wait()
		for range readers {
			c.Signal()
		}
		require.NoError(t, g.Wait())
		assert.Zero(t, c.Waiters())
	})
}

func TestWaiterIsInLineBeforeLIsReleased(t *testing.T) {
	each(t, allMethods, func(t *testing.T, m method) {
		var c Cond
		inLine := 0
		c.L = funcLock{unlock: func() {
			inLine = c.Waiters()
			c.Signal()
		}}
		inBubble(t, func(t *testing.T, _ *line) {
			assert.True(t, m.wait(&c, never))
			assert.Equal(t, 1, inLine)
		})
	})
}

func TestSignalServesTheOldestWhateverItsMethod(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		methods := slices.Concat(allMethods, allMethods)
		for _, m := range methods {
			l.add(m, never)
		}
		want := slices.Repeat([]status{asleep}, len(methods))
		for i := range want {
			require.Equal(t, len(want)-i, l.Waiters())
			l.Signal()
			want[i] = woken
			l.expect(t, want...)
		}
	})
}

func TestSignalNNotifiesTheOldestAndCountsThem(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		for range 4 {
			l.add(m, never)
		}
		for _, n := range []int{0, -1, math.MinInt} {
			assert.Zero(t, l.SignalN(n))
		}
		l.expect(t, asleep, asleep, asleep, asleep)
		assert.Equal(t, 2, l.SignalN(2))
		l.expect(t, woken, woken, asleep, asleep)
		assert.Equal(t, 2, l.SignalN(math.MaxInt))
		l.expect(t, woken, woken, woken, woken)
		assert.Zero(t, l.SignalN(1))
	})
}

func TestBroadcastWakesEveryoneInLineAndNoLaterArrival(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		l.add(m, never)
		l.add(m, never)
		l.addFunc(func() bool {
			l.Broadcast()
			return m.wait(l.Cond, never)
		})
		l.expect(t, woken, woken, asleep)
		assert.Equal(t, 1, l.Waiters())
	})
}

func TestNotificationWithNobodyInLineIsForgotten(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		for _, notify := range notifications {
			notify(l.Cond)
		}
		l.add(m, never)
		advance(never - 1)
		l.expect(t, asleep)
	})
}

func TestSignalAfterABroadcastReachesAWaiterThatHasNotParked(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		l.add(m, never)
		l.Broadcast()
		l.expect(t, woken)
		l.lock.afterUnlock = l.Signal
		l.add(m, never)
		l.expect(t, woken, woken)
	})
}

func TestWaiterDoesNotTakeItsOwnSignal(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		var turns []int
		for player := range 2 {
			l.addFunc(func() bool {
				defer l.Signal()
				for range 100 {
					turns = append(turns, player)
					l.Signal()
					if !m.wait(l.Cond, never) {
						return false
					}
				}
				return true
			})
		}
		l.expect(t, woken, woken)
		assert.Equal(t, slices.Repeat([]int{0, 1}, 100), turns)
	})
}

func TestNotifyingNeverTouchesL(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		var before []status
		for name, notify := range notifications {
			l.add(m, never)
			l.L.Lock()
			uses := l.lock.uses.Load()
			notify(l.Cond)
			l.expect(t, append(before, asleep)...)
			assert.Equal(t, uses, l.lock.uses.Load(), name)
			l.L.Unlock()
			before = append(before, woken)
			l.expect(t, before...)
		}
	})
}

func TestNotifyingDoesNotBlockOnExpiredWaitersThatNeedL(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(m, time.Second)
		l.add(m, time.Second)
		l.L.Lock()
		advance(time.Second)
		l.Signal()
		l.Signal()
		l.Broadcast()
		assert.True(t, l.lock.isHeld())
		l.L.Unlock()
		l.expect(t, gaveUp, gaveUp)
	})
}

// With a Locker that does nothing, the notification is the only edge from the
// write to the read, so the race detector fails this test if it cannot see one.
func TestNotificationSynchronizesBeforeTheWaitItEnds(t *testing.T) {
	for name, notify := range notifications {
		t.Run(name, func(t *testing.T) {
			each(t, allMethods, func(t *testing.T, m method) {
				c := NewCond(funcLock{})
				message, seen := "", make(chan string)
				go func() {
					m.wait(c, never)
					seen <- message
				}()
				awaitWaiters(t, c, 1)
				message = "hello"
				notify(c)
				assert.Equal(t, "hello", <-seen)
			})
		})
	}
}

func TestNotifiedWaitReturnsWithLHeld(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		l.L.Lock()
		l.lock.afterUnlock = l.Signal
		assert.True(t, m.wait(l.Cond, never))
		assert.True(t, l.lock.isHeld())
	})
}

func TestNotifyingAnEmptyLineTakesNoLock(t *testing.T) {
	var c Cond
	c.list.mu.Lock()
	defer c.list.mu.Unlock()
	for _, notify := range notifications {
		returned := make(chan struct{})
		go func() { notify(&c); close(returned) }()
		spinUntil(t, "the notification returns", func() bool { return received(returned) })
	}
}

func TestCondIsOneSmallAllocation(t *testing.T) {
	var mu sync.Mutex
	var c *Cond
	assert.EqualValues(t, 1, testing.AllocsPerRun(100, func() { c = NewCond(&mu) }))
	t.Logf("a Cond is %d bytes", unsafe.Sizeof(*c))
	assert.LessOrEqual(t, int(unsafe.Sizeof(*c)), 96)
}

// BroadcastReady and SignalReady. Those with claims are in waitctx_test.go.

func TestBroadcastReadyWakesOnlyThoseOf1000ThatItSatisfies(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		const waiters = 1000
		version, want := 0, slices.Repeat([]status{asleep}, waiters)
		for i := range waiters {
			l.addFor(t.Context(), func() bool { return version >= waiters-i })
		}
		for _, step := range []int{0, 1, 10, 0, 989} {
			uses := l.lock.uses.Load()
			l.locked(func() {
				version += step
				assert.Equal(t, step, l.BroadcastReady())
			})
			copy(want[waiters-version:], slices.Repeat([]status{woken}, version))
			l.expect(t, want...)
			assert.EqualValues(t, 2+2*step, l.lock.uses.Load()-uses, "nobody else took L")
		}
	})
}

func TestBroadcastReadyWakesEveryoneWithoutAConditionAndKeepsTheRestInOrder(t *testing.T) {
	eachInBubble(t, append([]method{plainWait}, racingMethods...), func(t *testing.T, l *line, m method) {
		ready := false
		for range 2 {
			l.addFor(t.Context(), func() bool { return ready })
			l.add(m, never)
		}
		l.locked(func() { assert.Equal(t, 2, l.BroadcastReady()) })
		l.expect(t, asleep, woken, asleep, woken)
		l.add(m, never)
		l.locked(func() { ready = true })
		l.Signal()
		l.expect(t, woken, woken, asleep, woken, asleep)
	})
}

func TestPanicInReadyReachesTheNotifierAndLosesNoWaiter(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ready, broken := false, false
		l.add(plainWait, never)
		l.addFor(t.Context(), func() bool {
			if broken {
				panic("boom")
			}
			return ready
		})
		l.add(plainWait, never)
		l.locked(func() {
			broken = true
			assert.PanicsWithValue(t, "boom", func() { l.BroadcastReady() })
		})
		l.expect(t, woken, asleep, asleep)
		l.locked(func() {
			ready, broken = true, false
			assert.Equal(t, 2, l.BroadcastReady())
		})
		l.expect(t, woken, woken, woken)
	})
}

func TestConcurrentBroadcastReadyUnderAReadLockNotifiesEachWaiterOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const waiters = 200
		var mu sync.RWMutex
		c, ready := NewCond(mu.RLocker()), false
		var g errgroup.Group
		for range waiters {
			g.Go(func() error {
				c.L.Lock()
				defer c.L.Unlock()
				return c.WaitFor(t.Context(), func() bool { return ready })
			})
		}
		synctest.Wait()
		mu.Lock()
		ready = true
		mu.Unlock()
		var notified atomic.Int64
		for range 4 {
			g.Go(func() error {
				c.L.Lock()
				defer c.L.Unlock()
				notified.Add(int64(c.BroadcastReady()))
				return nil
			})
		}
		require.NoError(t, g.Wait())
		assert.EqualValues(t, waiters, notified.Load())
	})
}

func TestSignalReadyNotifiesThoseWithNoConditionThatItPasses(t *testing.T) {
	eachInBubble(t, append([]method{plainWait}, racingMethods...), func(t *testing.T, l *line, m method) {
		ready := false
		l.addFor(t.Context(), func() bool { return false })
		for range 2 {
			l.add(m, never)
			l.addFor(t.Context(), func() bool { return ready })
		}
		l.locked(func() {
			ready = true
			assert.True(t, l.SignalReady())
		})
		l.expect(t, asleep, woken, woken, asleep, asleep)
		l.locked(func() {
			ready = false
			assert.False(t, l.SignalReady())
		})
		l.expect(t, asleep, woken, woken, woken, asleep)
	})
	assert.False(t, new(Cond).SignalReady())
}

// An L that is nil, or that panics.

func TestWaitWithNilLPanicsWithoutJoining(t *testing.T) {
	each(t, allWaits, func(t *testing.T, m method) {
		var c Cond
		for _, limit := range []time.Duration{0, never} {
			assert.PanicsWithValue(t, "ctxcond: wait on a Cond with nil L", func() { m.wait(&c, limit) })
			assert.Zero(t, c.Waiters())
		}
	})
}

func TestPanicInUnlockLeavesNoGhost(t *testing.T) {
	eachInBubble(t, allWaits, func(t *testing.T, l *line, m method) {
		proceed := make(chan struct{})
		close(proceed)
		l.L = funcLock{unlock: panicOnce(proceed)}
		l.addPanicking(t, m, time.Second)
		assert.Zero(t, l.Waiters())
		l.add(m, never)
		advance(time.Second)
		l.expect(t, asleep)
		l.Signal()
		l.expect(t, woken)
	})
}

func TestSignalToAWaiterWhoseLockerPanicsGoesToTheNext(t *testing.T) {
	for name, locker := range lockersThatCall {
		t.Run(name, func(t *testing.T) {
			eachInBubble(t, allWaits, func(t *testing.T, l *line, m method) {
				proceed := make(chan struct{})
				l.L = locker(panicOnce(proceed))
				l.addPanicking(t, m, never)
				l.Signal()
				advance(0)
				l.add(m, never)
				l.add(m, never)
				close(proceed)
				l.expect(t, woken, asleep)
			})
		})
	}
}

func TestSignalReadyIsPassedOnOnlyByTheWaiterThatItPicked(t *testing.T) {
	for m, want := range map[*method]status{&conditionWait: woken, &claimWait: woken, &plainWait: asleep} {
		for _, locker := range lockersThatCall {
			inBubble(t, func(t *testing.T, l *line) {
				proceed := make(chan struct{})
				l.L = locker(panicOnce(proceed))
				l.addPanicking(t, *m, never)
				l.SignalReady()
				advance(0)
				l.add(conditionWait, never)
				l.add(conditionWait, never)
				close(proceed)
				l.expect(t, want, asleep)
			})
		}
	}
}

func TestPanicInLockAfterABroadcastStrandsNobody(t *testing.T) {
	eachInBubble(t, allWaits, func(t *testing.T, l *line, m method) {
		proceed, results := make(chan struct{}), make(chan string, 3)
		l.L = funcLock{lock: panicOnce(proceed)}
		for range cap(results) {
			go func() {
				result := "panicked"
				defer func() { _ = recover(); results <- result }()
				m.wait(l.Cond, never)
				result = "returned"
			}()
		}
		advance(0)
		l.Broadcast()
		assert.Equal(t, []string{"returned", "returned"}, []string{<-results, <-results})
		l.add(m, never)
		close(proceed)
		assert.Equal(t, "panicked", <-results)
		l.expect(t, asleep) // a Broadcast is not passed on
	})
}

// The check for copies.

func TestVetFlagsACopiedCondMonitorOrGuard(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "vet", "./testdata/copied").CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "assignment copies lock value to duplicate")
	assert.Contains(t, string(out), "assignment copies lock value to secondMonitor")
	assert.Contains(t, string(out), "assignment copies lock value to secondGuard")
}

func TestEveryMethodOfAUsedCopyPanicsAndChangesNothing(t *testing.T) {
	calls := map[string]func(*Cond){
		"Waiters":    func(c *Cond) { c.Waiters() },
		"SignalN(0)": func(c *Cond) { c.SignalN(0) },
		"WaitFor already true": func(c *Cond) {
			_ = c.WaitFor(t.Context(), func() bool { return true })
		},
		"WaitClaim already true": func(c *Cond) {
			_ = c.WaitClaim(t.Context(), func() bool { return true })
		},
	}
	maps.Copy(calls, notifications)
	for _, m := range allMethods {
		calls[m.name] = func(c *Cond) { m.wait(c, never) }
		calls[m.name+" expired"] = func(c *Cond) { m.wait(c, 0) }
	}
	for name, call := range calls {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, l *line) {
				l.add(plainWait, never)
				duplicate, uses := copyOf(l.Cond), l.lock.uses.Load()
				assert.PanicsWithValue(t, "sync.Cond is copied", func() { call(duplicate) })
				l.expect(t, asleep)
				assert.Equal(t, uses, l.lock.uses.Load())
				assert.Nil(t, l.list.head.next)
				l.Signal()
				l.expect(t, woken)
			})
		})
	}
}

func TestCopyMadeBeforeFirstUseWorks(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		original := l.Cond
		l.Cond = copyOf(original)
		l.add(plainWait, never)
		original.Signal()
		l.expect(t, asleep)
		l.Signal()
		l.expect(t, woken)
	})
}

func TestConcurrentFirstUseIsNotMistakenForACopy(t *testing.T) {
	conds := make([]Cond, 10_000)
	var g errgroup.Group
	for range 4 {
		g.Go(func() error {
			assert.NotPanics(t, func() {
				for i := range conds {
					conds[i].Signal()
				}
			})
			return nil
		})
	}
	require.NoError(t, g.Wait())
}

func TestGrowingStackIsNotMistakenForACopy(t *testing.T) {
	var wg sync.WaitGroup
	wg.Go(func() { // a new goroutine has a small stack
		assert.NotPanics(t, func() {
			var c Cond
			c.Waiters() // takes no lock, so nothing else would move c to the heap
			growStack(1000)
			c.Waiters()
		})
	})
	wg.Wait()
}

func TestUsedCondDoesNotStopItsOwnersFinalizer(t *testing.T) {
	var finalized atomic.Bool
	c := NewCond(new(sync.Mutex))
	waitLocked(c, timeoutWait, 1)
	runtime.SetFinalizer(c, func(*Cond) { finalized.Store(true) })
	spinUntil(t, "the finalizer runs", func() bool {
		runtime.GC()
		return finalized.Load()
	})
}

// addPanicking starts a wait in which L is expected to panic with "boom".
func (l *line) addPanicking(t *testing.T, m method, limit time.Duration) {
	go func() {
		assert.PanicsWithValue(t, "boom", func() { m.wait(l.Cond, limit) })
	}()
	advance(0)
}

// panicOnce returns a function that, on its first call only, waits for proceed
// to be closed and then panics.
func panicOnce(proceed <-chan struct{}) func() {
	armed := make(chan bool, 1)
	armed <- true
	close(armed)
	return func() {
		if <-armed {
			<-proceed
			panic("boom")
		}
	}
}

func growStack(frames int) byte {
	var filler [1024]byte
	if frames > 0 {
		filler[frames] = growStack(frames - 1)
	}
	return filler[frames/2]
}
