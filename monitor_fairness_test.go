package ctxcond

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// overtaken starts a sleeper at a door, wakes it by setting *flag, and has a newcomer clear
// the flag first. The sleeper is then asleep again, and owed the lock.
func overtaken(ctx context.Context, m *Monitor, flag *bool, ready func() bool) (s *sleeper, open func()) {
	s, open = sleepAtADoor(ctx, m, ready)
	change(m, func() { *flag = true })
	change(m, func() { *flag = false })
	open()
	return s, open
}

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

func TestWaiterGoesBackToThePoolWithoutItsMarkOfBeingOvertaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		ready := false
		owed, _ := overtaken(t.Context(), &m, &ready, func() bool { return ready })
		w := waitersOn(&m)[0]
		require.True(t, w.overtaken)
		change(&m, func() { ready = true })
		require.True(t, owed.succeeded())
		assert.Zero(t, w.standing)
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
