package ctxcond

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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

func TestSecondStopLeavesAReusedCondAlone(t *testing.T) {
	for name, notify := range notifications {
		var c Cond
		old := c.NewTicket()
		notify(&c)
		old.Stop()
		c = Cond{}
		current := c.NewTicket()
		assert.False(t, old.Stop(), name)
		assert.Equal(t, 1, c.Waiters(), name)
		c.Signal()
		assert.True(t, received(current.C), name)
	}
}

// The test plays the timer, whose function can start late.
func TestWaitWhoseLockerPanicsOutlastsATimerThatHasFired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var returned atomic.Bool
		w := newWaiter(terms{timeout: never})
		c := NewCond(funcLock{unlock: func() { w.timer.Stop(); panic("boom") }})
		go func() {
			assert.PanicsWithValue(t, "boom", func() { c.wait(w) })
			returned.Store(true)
		}()
		synctest.Wait()
		assert.False(t, returned.Load(), "the timer's function has yet to use the Cond")
		w.timeOut()
		synctest.Wait()
		assert.True(t, returned.Load())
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
