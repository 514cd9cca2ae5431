package ctxcond

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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

func TestCancellationBeforeTheWaiterParksEndsTheWait(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithCancel(t.Context())
		l.L.Lock()
		l.lock.afterUnlock = cancel
		assert.Equal(t, context.Canceled, l.WaitContext(ctx))
		assert.Zero(t, l.Waiters())
	})
}

func TestExpiryBeforeTheWaiterParksEndsTheWait(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		start := time.Now()
		l.L.Lock()
		l.lock.afterUnlock = func() { advance(time.Second) }
		assert.False(t, m.wait(l.Cond, time.Second))
		assert.Equal(t, time.Second, time.Since(start))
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

func TestNotifiedWaitReturnsWithLHeld(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		l.L.Lock()
		l.lock.afterUnlock = l.Signal
		assert.True(t, m.wait(l.Cond, never))
		assert.True(t, l.lock.isHeld())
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

func TestWaitExpiredOnEntryCyclesLWithoutJoining(t *testing.T) {
	waits := map[string]func(*Cond) bool{
		"zero Time": func(c *Cond) bool { return c.WaitDeadline(time.Time{}) },
	}
	for _, m := range expiringWaits {
		for _, limit := range []time.Duration{0, -1, math.MinInt64} {
			waits[m.name+" "+limit.String()] = func(c *Cond) bool { return m.wait(c, limit) }
		}
	}
	for name, wait := range waits {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, l *line) {
				l.L.Lock()
				inLine := -1
				l.lock.afterUnlock = func() { inLine = l.Waiters() }
				assert.False(t, wait(l.Cond))
				assert.Zero(t, inLine, "L is released, with nobody in line")
				assert.True(t, l.lock.isHeld())
			})
		})
	}
}

func TestTinyTimeoutsFailHoldingL(t *testing.T) {
	each(t, expiringMethods, func(t *testing.T, m method) {
		var mu sync.Mutex
		c := NewCond(&mu)
		mu.Lock()
		for _, limit := range slices.Repeat([]time.Duration{-1, 0, 1}, 100) {
			require.False(t, m.wait(c, limit))
			require.False(t, mu.TryLock())
		}
	})
}

func TestWaitContextReturnsErrAndNotTheCause(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, errors.New("cause"))
		defer cancel()
		l.L.Lock()
		assert.Equal(t, context.DeadlineExceeded, l.WaitContext(ctx), "expired while waiting")
		assert.Equal(t, context.DeadlineExceeded, l.WaitContext(ctx), "expired on entry")
	})
}

func TestLargestLimitsDoNotOverflow(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		l.add(timeoutWait, math.MaxInt64)
		l.addFunc(func() bool { return l.WaitDeadline(time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)) })
		advance(200 * 365 * 24 * time.Hour)
		l.expect(t, asleep, asleep)
		l.Broadcast()
		l.expect(t, woken, woken)
	})
}

func TestWaitTimesOutNeitherEarlyNorLate(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(m, time.Minute)
		advance(time.Minute - 1)
		l.expect(t, asleep)
		advance(1)
		l.expect(t, gaveUp)
	})
}

// This runs on the real clock because timers are reused only outside bubbles.
func TestReusedTimerDoesNotEndTheNextWait(t *testing.T) {
	each(t, expiringMethods, func(t *testing.T, m method) {
		c := NewCond(new(sync.Mutex))
		for round := range 500 {
			raced, released, early := make(chan struct{}), false, make(chan bool, 1)
			go func() {
				c.L.Lock()
				defer c.L.Unlock()
				m.wait(c, time.Duration(1+round%50)*100)
				raced <- struct{}{}
				early <- !m.wait(c, time.Hour) || !released
			}()
			spinUntil(t, "the short wait ends", func() bool {
				if c.Waiters() == 1 {
					c.Signal()
				}
				return received(raced)
			})
			c.L.Lock()
			released = true
			c.Signal()
			c.L.Unlock()
			require.False(t, <-early, "round %d", round)
		}
	})
}
