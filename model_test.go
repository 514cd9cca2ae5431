package ctxcond

import (
	"cmp"
	"context"
	"flag"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// TestMain gives rapid a fixed seed and a budget, which its flags override.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000", "rapid.steps": "60", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// An entry is the model's record of one wait or ticket.
type entry struct {
	want      status
	deadline  time.Time       // zero for none
	done      <-chan struct{} // nil if it has no context
	cancel    func()
	threshold int // the version that a WaitFor waits for; 0 for the others

	ticket *Ticket
	unread string // for a ticket, which notification's value is in C
	got    status // guarded by L
}

// A program runs each operation on a Cond and on a slice that models its line.
type program struct {
	mu      sync.Mutex
	cond    *Cond
	version int
	all     []*entry
	line    []*entry
}

func TestRandomProgramsMatchAPlainModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			p := new(program)
			p.cond = NewCond(&p.mu)
			defer p.releaseAll()
			t.Repeat(rapid.StateMachineActions(p))
		})
	})
}

func (p *program) releaseAll() {
	for _, e := range p.all {
		if e.cancel != nil {
			e.cancel()
		}
	}
	p.cond.Broadcast()
}

func (p *program) Check(t *rapid.T) {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	require.Equal(t, len(p.line), p.cond.Waiters())
	for i, e := range p.all {
		if e.ticket != nil && (e.unread != "") != (len(e.ticket.C) == 1) {
			t.Fatalf("ticket %d holds %d values; unread in the model: %q", i, len(e.ticket.C), e.unread)
		} else if e.ticket == nil && e.got != e.want {
			t.Fatalf("wait %d is %s, want %s", i, e.got, e.want)
		}
	}
}

// start runs wait on a goroutine and adds e to the model.
func (p *program) start(e *entry, wait func() bool) {
	e.got, e.want = asleep, asleep
	p.all, p.line = append(p.all, e), append(p.line, e)
	if e.threshold > 0 && p.satisfies(e) {
		p.remove(e, woken)
	}
	p.expireDue()
	go func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		e.got = map[bool]status{true: woken, false: gaveUp}[wait()]
	}()
}

func (p *program) satisfies(e *entry) bool { return p.version >= e.threshold }

func (p *program) remove(e *entry, why status) {
	e.want, p.line = why, slices.DeleteFunc(p.line, func(other *entry) bool { return other == e })
}

func (p *program) expire(e *entry) {
	if e.want == asleep && e.threshold > 0 && p.satisfies(e) {
		p.remove(e, woken) // WaitFor's last check
	} else if e.want == asleep {
		p.remove(e, gaveUp)
	}
}

func (p *program) expireDue() {
	for _, e := range slices.Clone(p.line) {
		if !e.deadline.IsZero() && !e.deadline.After(time.Now()) {
			p.expire(e)
		}
	}
}

// notify models a notification of chosen, which the Cond has just made.
func (p *program) notify(chosen []*entry, how string) {
	var inVain []*entry
	for _, e := range slices.Clone(chosen) {
		p.remove(e, woken)
		if e.ticket != nil {
			e.unread = how
		} else if !p.satisfies(e) {
			e.want, inVain = asleep, append(inVain, e)
		}
	}
	// These race to rejoin at the back, so their order is the one thing that the
	// model takes from the Cond.
	synctest.Wait()
	p.cond.list.mu.Lock()
	defer p.cond.list.mu.Unlock()
	tickets := map[<-chan struct{}]uint64{}
	for w := p.cond.list.head; w != nil; w = w.next {
		tickets[w.done] = w.ticket
	}
	slices.SortFunc(inVain, func(a, b *entry) int { return cmp.Compare(tickets[a.done], tickets[b.done]) })
	p.line = append(p.line, inVain...)
}

func (p *program) oldest(n int) []*entry { return p.line[:max(0, min(n, len(p.line)))] }

// pick draws an entry that suits, or skips the operation if there is none.
func (p *program) pick(t *rapid.T, suits func(*entry) bool) *entry {
	var candidates []int
	for i, e := range p.all {
		if suits(e) {
			candidates = append(candidates, i)
		}
	}
	if len(candidates) == 0 {
		t.Skip("nothing to pick")
	}
	slices.Reverse(candidates) // rapid favours the front, and the latest are the likeliest to be in line
	return p.all[rapid.SampledFrom(candidates).Draw(t, "entry")]
}

func drawDeadline(t *rapid.T) *entry {
	return &entry{deadline: time.Now().Add(time.Duration(rapid.IntRange(-1, 8).Draw(t, "limit")))}
}

func drawContext(t *rapid.T) (*entry, context.Context) {
	e := drawDeadline(t)
	ctx, cancel := context.WithDeadline(context.Background(), e.deadline)
	e.done, e.cancel = ctx.Done(), cancel
	return e, ctx
}

// The exported methods from here on are the operations that rapid chooses among.

func (p *program) Wait(*rapid.T) {
	p.start(new(entry), func() bool { p.cond.Wait(); return true })
}

func (p *program) WaitTimeout(t *rapid.T) {
	e := drawDeadline(t)
	p.start(e, func() bool { return p.cond.WaitTimeout(time.Until(e.deadline)) })
}

func (p *program) WaitDeadline(t *rapid.T) {
	e := drawDeadline(t)
	p.start(e, func() bool { return p.cond.WaitDeadline(e.deadline) })
}

func (p *program) WaitContext(t *rapid.T) {
	e, ctx := drawContext(t)
	p.start(e, func() bool { return p.cond.WaitContext(ctx) == nil })
}

func (p *program) WaitFor(t *rapid.T) {
	ahead := rapid.IntRange(0, 2).Draw(t, "versions ahead")
	e, ctx := drawContext(t)
	e.threshold = max(1, p.version+ahead)
	p.start(e, func() bool { return p.cond.WaitFor(ctx, func() bool { return p.satisfies(e) }) == nil })
}

func (p *program) NewTicket(*rapid.T) {
	e := &entry{want: asleep, ticket: p.cond.NewTicket()}
	p.all, p.line = append(p.all, e), append(p.line, e)
}

func (p *program) Receive(t *rapid.T) {
	e := p.pick(t, func(e *entry) bool { return e.unread != "" })
	require.True(t, received(e.ticket.C))
	e.unread = ""
}

func (p *program) Stop(t *rapid.T) {
	e := p.pick(t, func(e *entry) bool { return e.ticket != nil })
	require.Equal(t, e.want == asleep, e.ticket.Stop())
	p.expire(e)
	if e.unread == "Signal" {
		e.unread = ""
		p.notify(p.oldest(1), "Signal")
	}
}

func (p *program) Signal(*rapid.T) {
	p.cond.Signal()
	p.notify(p.oldest(1), "Signal")
}

func (p *program) SignalN(t *rapid.T) {
	n := rapid.IntRange(-1, 3).Draw(t, "n")
	require.Equal(t, len(p.oldest(n)), p.cond.SignalN(n))
	p.notify(p.oldest(n), "Signal")
}

func (p *program) Broadcast(*rapid.T) {
	p.cond.Broadcast()
	p.notify(p.line, "Broadcast")
}

func (p *program) BroadcastReady(t *rapid.T) {
	chosen := slices.DeleteFunc(slices.Clone(p.line), func(e *entry) bool { return !p.satisfies(e) })
	p.mu.Lock()
	notified := p.cond.BroadcastReady()
	p.mu.Unlock()
	require.Equal(t, len(chosen), notified)
	p.notify(chosen, "Broadcast")
}

func (p *program) Cancel(t *rapid.T) {
	e := p.pick(t, func(e *entry) bool { return e.cancel != nil })
	e.cancel()
	p.expire(e)
}

func (p *program) AdvanceClock(t *rapid.T) {
	time.Sleep(time.Duration(rapid.IntRange(1, 3).Draw(t, "by")))
	p.expireDue()
}

func (p *program) AdvanceVersion(*rapid.T) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.version++
}
