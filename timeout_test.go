package ctxcond

import (
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWaitTimesOutNeitherEarlyNorLate(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(m, time.Minute)
		advance(time.Minute - 1)
		l.expect(t, asleep)
		advance(1)
		l.expect(t, gaveUp)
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
