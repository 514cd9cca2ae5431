package ctxcond

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

var nilContext context.Context

func TestNilArgumentPanicsLeavingLAndTheLineAlone(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		l.add(plainWait, never)
		l.L.Lock()
		defer l.L.Unlock()
		uses := l.lock.uses.Load()
		assert.PanicsWithValue(t, "ctxcond: wait with nil context", func() { _ = l.WaitContext(nilContext) })
		assert.PanicsWithValue(t, "ctxcond: wait with nil context", func() {
			_ = l.WaitFor(nilContext, func() bool { return true })
		})
		assert.PanicsWithValue(t, "ctxcond: WaitFor with nil ready function", func() { _ = l.WaitFor(t.Context(), nil) })
		assert.PanicsWithValue(t, "ctxcond: wait with nil context", func() {
			_ = l.WaitClaim(nilContext, func() bool { panic("the claim ran") })
		})
		assert.PanicsWithValue(t, "ctxcond: WaitClaim with nil claim function", func() { _ = l.WaitClaim(t.Context(), nil) })
		assert.Equal(t, uses, l.lock.uses.Load())
		assert.Equal(t, 1, l.Waiters())
	})
}

func TestStopOnAHomeMadeTicketPanics(t *testing.T) {
	for _, ticket := range []*Ticket{nil, {}} {
		assert.PanicsWithValue(t, "ctxcond: Stop on a Ticket that did not come from NewTicket", func() { ticket.Stop() })
	}
}

func TestWaitWithNilLPanicsWithoutJoining(t *testing.T) {
	each(t, allWaits, func(t *testing.T, m method) {
		var c Cond
		for _, limit := range []time.Duration{0, never} {
			assert.PanicsWithValue(t, "ctxcond: wait on a Cond with nil L", func() { m.wait(&c, limit) })
			assert.Zero(t, c.Waiters())
		}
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
