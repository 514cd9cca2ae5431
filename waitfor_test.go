package ctxcond

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

func (l *line) addFor(ctx context.Context, ready func() bool) {
	l.addFunc(func() bool { return l.WaitFor(ctx, ready) == nil })
}

// locked runs f with L held.
func (l *line) locked(f func()) {
	l.L.Lock()
	defer l.L.Unlock()
	f()
}

func TestWaitForATrueConditionSucceedsWithoutReleasingLEvenIfCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c := NewCond(funcLock{unlock: func() { t.Error("L was released") }})
	assert.NoError(t, c.WaitFor(ctx, func() bool { return true }))
}

func TestWaitForChecksFirstAfterEachWakeUpAndOnceAfterExpiryHoldingL(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithCancel(t.Context())
		checks := 0
		l.addFor(ctx, func() bool {
			assert.True(t, l.lock.isHeld())
			checks++
			return false
		})
		for want, event := range []func(){func() {}, l.Signal, l.Broadcast} {
			event()
			l.expect(t, asleep)
			l.locked(func() { assert.Equal(t, want+1, checks) })
		}
		cancel()
		l.expect(t, gaveUp)
		assert.Equal(t, 4, checks)
	})
}

func TestWaitForSucceedsIfTheConditionCameTrueUnannouncedBeforeItGaveUp(t *testing.T) {
	for _, limit := range []time.Duration{0, time.Second} {
		inBubble(t, func(t *testing.T, l *line) {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			ready := false
			l.L.Lock()
			l.lock.afterUnlock = func() { ready = true }
			assert.NoError(t, l.WaitFor(ctx, func() bool { return ready }))
		})
	}
}

func TestWaitForFailsIfNotifiedAndCancelledWhileTheConditionIsFalse(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithCancelCause(t.Context())
		l.L.Lock()
		l.lock.afterUnlock = func() { l.Signal(); cancel(assert.AnError) }
		assert.Equal(t, context.Canceled, l.WaitFor(ctx, func() bool { return false }))
		assert.True(t, l.lock.isHeld())
	})
}

func TestWaitForWokenInVainRejoinsAtTheBack(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ready := false
		l.addFor(t.Context(), func() bool { return ready })
		l.add(plainWait, never)
		l.Signal()
		l.expect(t, asleep, asleep)
		l.locked(func() { ready = true })
		l.Signal()
		l.expect(t, asleep, woken)
	})
}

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

// With a read-locked L, the notifier's hold on L does not keep a cancelled waiter
// from returning. Only the line itself can.
func TestReadyIsNeverRunningAfterItsWaitForHasReturned(t *testing.T) {
	for range 200 {
		var mu sync.RWMutex
		c := NewCond(mu.RLocker())
		ctx, cancel := context.WithCancel(t.Context())
		var returned, late atomic.Bool
		var wg sync.WaitGroup
		wg.Go(func() {
			c.L.Lock()
			defer c.L.Unlock()
			assert.Error(t, c.WaitFor(ctx, func() bool {
				if c.list.len() == 1 { // so this is the notifier's call
					cancel()
					for range 10 {
						runtime.Gosched()
					}
					late.Store(returned.Load())
				}
				return false
			}))
			returned.Store(true)
		})
		awaitWaiters(t, c, 1)
		c.L.Lock()
		assert.Zero(t, c.BroadcastReady())
		c.L.Unlock()
		wg.Wait()
		cancel()
		require.False(t, late.Load())
	}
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
