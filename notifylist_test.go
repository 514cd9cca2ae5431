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

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Waiters that expire, and their races with notifiers.

func TestNotifiedWaiterSucceedsEvenIfItExpiresBeforeItRuns(t *testing.T) {
	for _, notify := range notifications {
		eachInBubble(t, singleWaits, func(t *testing.T, l *line, m method) {
			// A select with two ready cases picks at random, hence the repeats.
			for range 30 {
				l.L.Lock()
				l.lock.afterUnlock = func() {
					notify(l.Cond)
					advance(time.Second)
				}
				assert.True(t, m.wait(l.Cond, time.Second))
				l.L.Unlock()
				assert.Zero(t, l.Waiters())
			}
		})
	}
}

func TestSignalPassesOverAWaiterThatExpiredFirst(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(m, time.Second)
		l.add(m, never)
		l.add(m, never)
		advance(time.Second)
		l.Signal()
		l.expect(t, gaveUp, woken, asleep)
	})
}

func TestExpiryRacingASignalLeavesExactlyOneSuccess(t *testing.T) {
	each(t, racingMethods, func(t *testing.T, m method) {
		for range 200 {
			inBubble(t, func(t *testing.T, l *line) {
				l.add(m, time.Second)
				l.add(m, never)
				time.Sleep(time.Second) // ends at the same instant as the first wait
				l.Signal()
				require.Contains(t, [][]status{{woken, asleep}, {gaveUp, woken}}, l.settled())
			})
		}
	})
}

func TestItemIsConsumedWhileEveryoneAheadExpires(t *testing.T) {
	each(t, racingMethods, func(t *testing.T, m method) {
		for range 20 {
			inBubble(t, func(t *testing.T, l *line) {
				items := 0
				for _, limit := range append(slices.Repeat([]time.Duration{time.Second}, 50), never) {
					l.addFunc(func() bool {
						if !m.wait(l.Cond, limit) || items == 0 {
							return false
						}
						items--
						return true
					})
				}
				time.Sleep(time.Second) // ends at the same instant as the waits
				l.L.Lock()
				items++
				l.Signal()
				l.L.Unlock()
				require.Contains(t, l.settled(), woken)
				require.Zero(t, items)
			})
		}
	})
}

func TestExpiryLeavesTheLineWithoutLAndReturnsWithIt(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(m, time.Second)
		l.L.Lock()
		advance(time.Hour)
		assert.Zero(t, l.Waiters())
		l.expect(t, asleep)
		l.L.Unlock()
		l.expect(t, gaveUp)
	})
}

func TestRestWakeInOrderAfterFirstMiddleAndLastExpire(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		for _, limit := range []time.Duration{1, never, 2, never, 3} {
			l.add(m, limit)
		}
		advance(3)
		l.add(m, never)
		l.expect(t, gaveUp, asleep, gaveUp, asleep, gaveUp, asleep)
		l.Signal()
		l.expect(t, gaveUp, woken, gaveUp, asleep, gaveUp, asleep)
		l.Signal()
		l.expect(t, gaveUp, woken, gaveUp, woken, gaveUp, asleep)
		l.Signal()
		l.expect(t, gaveUp, woken, gaveUp, woken, gaveUp, woken)
	})
}

func TestOneExpiryWakesNobodyElse(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		limits := slices.Repeat([]time.Duration{never}, 100)
		want := slices.Repeat([]status{asleep}, 100)
		limits[40], want[40] = time.Second, gaveUp
		for _, limit := range limits {
			l.add(m, limit)
		}
		uses := l.lock.uses.Load()
		advance(time.Second)
		l.expect(t, want...)
		assert.Equal(t, 99, l.Waiters())
		assert.Equal(t, uses+2, l.lock.uses.Load(), "only the expired waiter takes and releases L")
	})
}

func TestExpiredWaitersDoNotPileUpBehindAParkedOne(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(plainWait, never)
		for range 10_000 {
			require.False(t, waitLocked(l.Cond, m, time.Millisecond))
		}
		assert.Equal(t, 1, l.Waiters())
		assert.Same(t, l.list.head, l.list.tail)
		assert.Nil(t, l.list.head.next)
	})
}

func TestSignalNRacingExpiryCountsExactlyTheSuccesses(t *testing.T) {
	each(t, singleWaits, func(t *testing.T, m method) {
		for range 50 {
			inBubble(t, func(t *testing.T, l *line) {
				for range 10 {
					l.add(m, time.Second)
				}
				time.Sleep(time.Second) // ends at the same instant as the waits
				notified := l.SignalN(5)
				successes := slices.DeleteFunc(l.settled(), func(s status) bool { return s != woken })
				require.Len(t, successes, notified)
			})
		}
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

func TestTicketNumbersPassThe32BitBoundary(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.list.wait, l.list.notify = 1<<32-1, 1<<32-1
		l.add(m, never)
		l.add(m, time.Second)
		l.add(m, never)
		advance(time.Second)
		l.expect(t, asleep, gaveUp, asleep)
		l.Broadcast()
		l.expect(t, woken, gaveUp, woken)
	})
}

// A Cond that is cleared or reused as soon as its waits have returned.

// A fault shows as a fatal unlock, a hang or a report from the race detector.
func TestCondCanBeClearedWhileItsLastNotifierIsStillRunning(t *testing.T) {
	t.Run("sync.Cond", func(t *testing.T) {
		reuseCall(func(s *call[sync.Cond]) {
			s.cond.L = &s.mu
			s.cond.Wait()
			require.True(t, s.done)
		}, (*sync.Cond).Signal)
	})
	for name, notify := range notifications {
		t.Run(name, func(t *testing.T) {
			each(t, allMethods, func(t *testing.T, m method) {
				reuseCall(func(s *call[Cond]) {
					s.cond.L = &s.mu
					require.True(t, m.wait(&s.cond, never) && s.done)
				}, notify)
			})
		})
	}
}

// An unbuffered channel holds the sender at the wake-up for a look.
func TestSenderHasLeftTheListBeforeItWakesAWait(t *testing.T) {
	senders := map[string]func(*Cond, *Ticket){
		"timeOut": func(c *Cond, _ *Ticket) { c.list.head.timeOut() },
		"Stop":    func(_ *Cond, signalled *Ticket) { signalled.Stop() },
		// A SignalN of 1 takes Signal's short cut.
		"SignalN of several": func(c *Cond, _ *Ticket) { c.SignalN(2) },
	}
	for name, notify := range notifications {
		senders[name] = func(c *Cond, _ *Ticket) { notify(c) }
	}
	for name, send := range senders {
		synctest.Test(t, func(t *testing.T) {
			var c Cond
			signalled, w := c.NewTicket(), &waiter{wakeChannel: wakeChannel{wakeups: make(chan struct{})}}
			c.Signal()
			c.list.join(w, false)
			go send(&c, signalled)
			synctest.Wait()
			atWakeUp := copyOf(&c)
			assert.True(t, copyOf(&c).list.mu.TryLock(), name)
			<-w.wakeups
			synctest.Wait()
			assert.True(t, atWakeUp.list == c.list, name)
		})
	}
}

// Otherwise Stop could find the ticket signalled and C empty, and lose the Signal.
func TestSignalledTicketGetsItsValueBeforeTheListIsUnlocked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Cond
		w := c.NewTicket().w
		w.wakeups = make(chan struct{})
		go c.Signal()
		synctest.Wait()
		assert.False(t, c.list.mu.TryLock())
		<-w.wakeups
	})
}

// A caller that finds its call done never waits, and may clear the Cond during the
// worker's Signal. That is a data race, but one that sync.Cond lives through.
func TestClearingACondDuringAnIdleSignalIsNotMistakenForACopy(t *testing.T) {
	if race.Enabled {
		t.Skip("the race is deliberate")
	}
	var c Cond
	ctx, stop := context.WithCancel(t.Context())
	var clearer sync.WaitGroup
	defer clearer.Wait()
	defer stop()
	clearer.Go(func() {
		for ctx.Err() == nil {
			c = Cond{}
		}
	})
	assert.NotPanics(t, func() {
		for range 2_000_000 {
			c.Signal()
		}
	})
}

// A call is a pooled request object, which its caller clears for the next use.
type call[C any] struct {
	mu   sync.Mutex
	cond C
	done bool
}

// reuseCall has a worker finish one call object again and again. It notifies after
// it unlocks, and the caller clears the object as soon as its wait has returned.
func reuseCall[C any](wait func(*call[C]), notify func(*C)) {
	s, requests := new(call[C]), make(chan struct{})
	var workers sync.WaitGroup
	defer workers.Wait()
	defer close(requests)
	for range 2 { // so that the next request need not wait for the last notifier
		workers.Go(func() {
			for range requests {
				s.mu.Lock()
				s.done = true
				s.mu.Unlock()
				notify(&s.cond)
			}
		})
	}
	for range 2000 {
		s.mu.Lock()
		requests <- struct{}{}
		wait(s)
		s.mu.Unlock()
		*s = call[C]{}
	}
}
