package ctxcond

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests run outside bubbles, where relays happen. A stranded waiter shows
// as a count that is never reached.

func TestBroadcastToACrowdOfEveryKindWakesThemAll(t *testing.T) {
	c := crowd{Cond: NewCond(funcLock{}), t: t}
	for _, methods := range [][]method{allWaits, allMethods, allWaits} {
		for _, m := range methods {
			c.addWith(m)
		}
		c.Broadcast()
		later := c.NewTicket()
		c.awaitAllBut(0)
		assert.EqualValues(t, c.added, c.notified.Load())
		assert.True(t, later.Stop())
	}
}

func TestTicketInACrowdHasItsValueWhenBroadcastReturns(t *testing.T) {
	c := crowd{Cond: NewCond(funcLock{}), t: t}
	for range 10 {
		c.addWith(plainWait)
		ticket := c.NewTicket()
		c.addWith(plainWait)
		c.Broadcast()
		assert.True(t, received(ticket.C))
		c.awaitAllBut(0)
	}
}

func TestRelayIsNotHeldUpByAnyWaitersLocker(t *testing.T) {
	for _, fault := range []string{"blocks", "panics"} {
		for call, locker := range lockersThatCall {
			t.Run(call+" "+fault, func(t *testing.T) {
				var calls atomic.Int64
				proceed := make(chan struct{})
				misbehave := func() { // for the first minRelay callers
					if calls.Add(1) <= minRelay {
						if <-proceed; fault == "panics" {
							panic("boom")
						}
					}
				}
				c := crowd{Cond: NewCond(locker(misbehave)), t: t}
				c.addWith(plainWait)
				c.addWith(plainWait)
				c.Broadcast()
				c.awaitAllBut(minRelay)
				close(proceed)
				c.awaitAllBut(0)
			})
		}
	}
}

func TestCrowdCancelledDuringARelayStillReportsSuccess(t *testing.T) {
	for range 50 {
		ctx, cancel := context.WithCancel(t.Context())
		c := crowd{Cond: NewCond(funcLock{}), t: t}
		c.add(func() bool { return c.WaitContext(ctx) == nil })
		c.addWith(plainWait)
		c.Broadcast()
		cancel()
		c.awaitAllBut(0)
		require.EqualValues(t, c.added, c.notified.Load())
	}
}

func TestOnlyALargeBatchWithNoTicketIsLeftToItsFirstVolunteer(t *testing.T) {
	var c Cond
	for _, test := range []struct {
		waiters, tickets, wokenByNotifier int
	}{{minRelay - 1, 0, minRelay - 1}, {minRelay, 1, minRelay}, {minRelay, 0, 3}} {
		standIns := make([]*waiter, test.waiters) // which relay nothing
		for i := range standIns {
			standIns[i] = newWaiter(terms{})
			if c.list.join(standIns[i], false); i >= 2 {
				standIns[i].volunteer()
			}
			if i < test.tickets {
				c.NewTicket()
			}
		}
		c.Broadcast()
		for i, w := range standIns {
			require.Equal(t, i < test.wokenByNotifier, received(w.wakeups), "waiter %d of %+v", i, test)
		}
	}
}

func TestBroadcastFromABubbleWakesACrowdOnBothSidesOfTheWall(t *testing.T) {
	c := crowd{Cond: NewCond(funcLock{}), t: t}
	c.addWith(plainWait)
	synctest.Test(t, func(t *testing.T) {
		var inside sync.WaitGroup
		for range minRelay {
			inside.Go(c.Wait)
		}
		synctest.Wait()
		c.Broadcast()
		inside.Wait()
	})
	c.awaitAllBut(0)
	assert.EqualValues(t, c.added, c.notified.Load())
}

// A woken waiter may be reused at once, so its sender must have finished with it.
// An unbuffered channel holds the sender at the wake-up for a look.
func TestSenderIsDoneWithAWaiterBeforeItWakesIt(t *testing.T) {
	senders := map[string]func(*Cond){
		"timeOut": func(c *Cond) { c.list.head.timeOut() },
		"relay":   func(c *Cond) { batch, _, _ := c.list.takeAll(); (&waiter{place: place{next: batch}}).relay() },
	}
	maps.Copy(senders, notifications)
	for name, send := range senders {
		synctest.Test(t, func(t *testing.T) {
			var c Cond
			w := &waiter{wakeChannel: wakeChannel{wakeups: make(chan struct{})}}
			c.list.join(w, false)
			c.NewTicket()
			go send(&c)
			synctest.Wait()
			atWakeUp := w.place
			<-w.wakeups
			synctest.Wait()
			assert.True(t, atWakeUp == w.place, name)
		})
	}
}

// A crowd is enough waiters on one Cond for a Broadcast to start a relay.
type crowd struct {
	*Cond
	t               *testing.T
	added           int
	ended, notified atomic.Int64
}

// add parks minRelay more waiters, each calling wait without taking L first.
func (c *crowd) add(wait func() bool) {
	before := c.Waiters()
	c.added += minRelay
	for range minRelay {
		go func() {
			defer func() {
				_ = recover() // of an L that panics on purpose
				c.ended.Add(1)
			}()
			if wait() {
				c.notified.Add(1)
			}
		}()
	}
	awaitWaiters(c.t, c.Cond, before+minRelay)
}

func (c *crowd) addWith(m method) { c.add(func() bool { return m.wait(c.Cond, never) }) }

// awaitAllBut returns once no more than stuck of the waits have yet to end.
func (c *crowd) awaitAllBut(stuck int) {
	c.t.Helper()
	spinUntil(c.t, "the waits end", func() bool { return c.ended.Load() >= int64(c.added-stuck) })
}
