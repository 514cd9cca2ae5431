package ctxcond

import (
	"context"
	"slices"
	"time"

	"github.com/stretchr/testify/require"
)

// An operation is one step of a random program, made on the Cond and on the model.
type operation struct {
	name string
	run  func(*program)
}

var operations = []operation{
	{"Wait", func(p *program) {
		p.start(new(entry), func() bool { p.cond.Wait(); return true })
	}},
	{"WaitTimeout", func(p *program) {
		e := p.drawDeadline()
		p.start(e, func() bool { return p.cond.WaitTimeout(time.Until(e.deadline)) })
	}},
	{"WaitDeadline", func(p *program) {
		e := p.drawDeadline()
		p.start(e, func() bool { return p.cond.WaitDeadline(e.deadline) })
	}},
	{"WaitContext", func(p *program) {
		e, ctx := p.drawContext()
		p.start(e, func() bool { return p.cond.WaitContext(ctx) == nil })
	}},
	{"WaitFor", func(p *program) {
		e, ctx := p.drawContext()
		e.threshold = max(1, p.version+p.draw(0, 2))
		p.start(e, func() bool { return p.cond.WaitFor(ctx, p.function(e)) == nil })
	}},
	{"WaitClaim", func(p *program) {
		e, ctx := p.drawContext()
		e.units = p.draw(1, 3)
		p.start(e, func() bool { return p.cond.WaitClaim(ctx, p.function(e)) == nil })
	}},
	{"NewTicket", func(p *program) {
		e := &entry{want: asleep, ticket: p.cond.NewTicket()}
		p.all, p.line = append(p.all, e), append(p.line, e)
	}},
	{"receive", onEntry(func(e *entry) bool { return e.unread != "" }, func(p *program, e *entry) {
		require.True(p.t, received(e.ticket.C))
		e.unread = ""
	})},
	{"Stop", onEntry(func(e *entry) bool { return e.ticket != nil }, func(p *program, e *entry) {
		require.Equal(p.t, e.want == asleep, e.ticket.Stop())
		p.expire(e)
		if e.unread == "Signal" {
			e.unread = ""
			p.notify(p.oldest(1), "Signal")
		}
	})},
	{"cancel", onEntry(func(e *entry) bool { return e.cancel != nil }, func(p *program, e *entry) {
		e.cancel()
		p.expire(e)
	})},
	{"Signal", func(p *program) {
		p.cond.Signal()
		p.notify(p.oldest(1), "Signal")
	}},
	{"SignalN", func(p *program) {
		n := p.draw(-1, 3)
		require.Equal(p.t, len(p.oldest(n)), p.cond.SignalN(n))
		p.notify(p.oldest(n), "Signal")
	}},
	{"Broadcast", func(p *program) {
		p.cond.Broadcast()
		p.notify(p.line, "Broadcast")
	}},
	{"BroadcastReady", holdingL(func(p *program) {
		notified, _ := p.selectReady(false)
		require.Equal(p.t, notified, p.cond.BroadcastReady())
	})},
	{"SignalReady", holdingL(func(p *program) {
		_, stopped := p.selectReady(true)
		require.Equal(p.t, stopped, p.cond.SignalReady())
	})},
	{"advance the clock", func(p *program) {
		time.Sleep(time.Duration(p.draw(1, 3)))
		p.expireDue()
	}},
	{"advance the version", holdingL(func(p *program) { p.version++ })},
	{"add to the stock", holdingL(func(p *program) {
		units := p.draw(1, 3)
		p.stock += units
		p.wantStock += units
	})},
}

func holdingL(run func(*program)) func(*program) {
	return func(p *program) {
		p.mu.Lock()
		defer p.mu.Unlock()
		run(p)
	}
}

// onEntry runs an operation on one of the latest entries that suit it, if any
// does. The latest are the likeliest to be in line.
func onEntry(suits func(*entry) bool, run func(*program, *entry)) func(*program) {
	return func(p *program) {
		candidates := slices.DeleteFunc(slices.Clone(p.all), func(e *entry) bool { return !suits(e) })
		if n := len(candidates); n > 0 {
			run(p, candidates[n-p.draw(1, min(n, 5))])
		}
	}
}

func (p *program) drawDeadline() *entry {
	return &entry{deadline: time.Now().Add(time.Duration(p.draw(-1, 8)))}
}

func (p *program) drawContext() (*entry, context.Context) {
	e := p.drawDeadline()
	ctx, cancel := context.WithDeadline(context.Background(), e.deadline)
	e.cancel = cancel
	return e, ctx
}
