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

func TestBroadcastToACrowdOfEveryKindWakesThemAll(t *testing.T) {
	c := crowd{Cond: NewCond(funcLock{}), t: t}
	for range 2 {
		var unread []*Ticket
		for _, m := range allMethods {
			c.addWith(m)
			unread = append(unread, c.NewTicket())
		}
		c.Broadcast()
		later := c.NewTicket()
		for _, ticket := range unread {
			assert.True(t, received(ticket.C), "a ticket has its value when Broadcast returns")
		}
		c.awaitAllBut(0)
		assert.EqualValues(t, c.added, c.notified.Load())
		assert.True(t, later.Stop())
	}
}

func TestRelayIsNotHeldUpByAnyWaitersLocker(t *testing.T) {
	for _, fault := range []string{"blocks", "panics"} {
		var calls atomic.Int64
		var proceed chan struct{}
		misbehave := func() { // for the first minRelay callers
			if calls.Add(1) <= minRelay {
				if <-proceed; fault == "panics" {
					panic("boom")
				}
			}
		}
		for call, locker := range map[string]funcLock{"Lock": {lock: misbehave}, "Unlock": {unlock: misbehave}} {
			t.Run(call+" "+fault, func(t *testing.T) {
				calls.Store(0)
				proceed = make(chan struct{})
				c := crowd{Cond: NewCond(locker), t: t}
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
	for range 20 {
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

func TestOnlyALargeBatchIsLeftToItsFirstVolunteer(t *testing.T) {
	for n, want := range map[int][]bool{minRelay - 1: {true, true, true, true}, minRelay: {true, true, true, false}} {
		var c Cond
		tickets := []*Ticket{c.NewTicket(), c.NewTicket(), c.NewTicket(), c.NewTicket()} // stand-ins that wake no one
		tickets[1].w.volunteer()
		tickets[3].w.volunteer()
		batch, _ := c.list.takeAll()
		deliver(batch, n)
		for i, ticket := range tickets {
			assert.Equal(t, want[i], received(ticket.C), "waiter %d of %d", i, n)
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
		"relay": func(c *Cond) {
			batch, _ := c.list.takeAll()
			deliver(batch, minRelay)
		},
	}
	maps.Copy(senders, notifications)
	for name, send := range senders {
		synctest.Test(t, func(t *testing.T) {
			var c Cond
			w := &waiter{wakeups: make(chan struct{})}
			c.list.join(w)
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
