package ctxcond

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTicketDeliversOneValueAndNeedsNoL(t *testing.T) {
	for name, notify := range notifications {
		var c Cond
		ticket := c.NewTicket()
		assert.Equal(t, 1, c.Waiters())
		assert.False(t, received(ticket.C), name)
		notify(&c)
		assert.True(t, received(ticket.C), name)
		notify(&c)
		assert.False(t, received(ticket.C), name)
		assert.False(t, ticket.Stop(), name)
	}
}

func TestStopLeavesTheLineOnceAndWakesNobody(t *testing.T) {
	var c Cond
	stopped, next := c.NewTicket(), c.NewTicket()
	assert.True(t, stopped.Stop())
	assert.False(t, stopped.Stop())
	assert.Equal(t, 1, c.Waiters())
	c.Signal()
	assert.False(t, received(stopped.C))
	assert.True(t, received(next.C))
}

func TestCopyOfATicketSharesItsStop(t *testing.T) {
	var c Cond
	original := c.NewTicket()
	copied := *original
	assert.True(t, copied.Stop())
	assert.Zero(t, c.Waiters())
	assert.False(t, original.Stop())
}

func TestUnreadTicketDelaysNoOtherWaiter(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		for range 2 {
			l.NewTicket()
			l.add(m, never)
		}
		l.SignalN(2)
		l.expect(t, woken, asleep)
		l.Broadcast()
		l.expect(t, woken, woken)
	})
}

func TestStopPassesOnAnUnreadSignalOnce(t *testing.T) {
	for _, name := range []string{"Signal", "SignalN"} {
		eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
			first, second := l.NewTicket(), l.NewTicket()
			l.add(m, never)
			l.add(m, never)
			notifications[name](l.Cond)
			assert.False(t, first.Stop())
			l.expect(t, asleep, asleep)
			assert.False(t, second.Stop())
			assert.False(t, second.Stop())
			l.expect(t, woken, asleep)
			assert.False(t, received(first.C) || received(second.C), "a Signal that was passed on is gone")
		})
	}
}

func TestStopKeepsASignalThatWasReceived(t *testing.T) {
	var c Cond
	first, second := c.NewTicket(), c.NewTicket()
	c.Signal()
	require.True(t, received(first.C))
	assert.False(t, first.Stop())
	assert.False(t, received(second.C))
}

func TestSignalPassedOnToAnEmptyLineIsForgotten(t *testing.T) {
	var c Cond
	ticket := c.NewTicket()
	c.Signal()
	ticket.Stop()
	later := c.NewTicket()
	ticket.Stop()
	assert.False(t, received(later.C))
}

func TestStopNeverPassesOnABroadcast(t *testing.T) {
	for _, name := range []string{"Broadcast", "BroadcastReady", "SignalReady"} {
		var c Cond
		ticket := c.NewTicket()
		notifications[name](&c)
		later := c.NewTicket()
		assert.False(t, ticket.Stop(), name)
		assert.False(t, received(later.C), name)
	}
}

func TestSignalRacingTwoStopsAndAReceiveIsUsedExactlyOnce(t *testing.T) {
	for range 5000 {
		var c Cond
		first, second, third := c.NewTicket(), c.NewTicket(), c.NewTicket()
		var stoppedInLine atomic.Int32
		stop := func() {
			if first.Stop() {
				stoppedInLine.Add(1)
			}
		}
		var wg sync.WaitGroup
		wg.Go(stop)
		wg.Go(stop)
		wg.Go(c.Signal)
		used := received(first.C)
		wg.Wait()
		require.NotEqual(t, used, received(second.C))
		require.False(t, received(first.C) || received(third.C))
		require.LessOrEqual(t, stoppedInLine.Load(), int32(1))
	}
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

func TestKeptTicketDoesNotKeepItsNeighbours(t *testing.T) {
	for _, notify := range notifications {
		var c Cond
		ahead, kept, behind := weak.Make(c.NewTicket().w), c.NewTicket(), weak.Make(c.NewTicket().w)
		for c.Waiters() > 0 {
			notify(&c)
		}
		assertCollected(t, ahead)
		assertCollected(t, behind)
		runtime.KeepAlive(kept)
	}
}

func TestStoppedTicketDoesNotKeepItsCond(t *testing.T) {
	c := new(Cond)
	kept := c.NewTicket()
	kept.Stop()
	assertCollected(t, weak.Make(c))
	runtime.KeepAlive(kept)
}

func TestStopOnAHomeMadeTicketPanics(t *testing.T) {
	for _, ticket := range []*Ticket{nil, {}} {
		assert.PanicsWithValue(t, "ctxcond: Stop on a Ticket that did not come from NewTicket", func() { ticket.Stop() })
	}
}
