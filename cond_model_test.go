package ctxcond

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestRandomProgramsMatchAPlainModel(t *testing.T) {
	for number := range *programs {
		synctest.Test(t, func(t *testing.T) {
			p := &program{t: t, random: rand.New(rand.NewPCG(*programSeed, number))}
			p.cond = NewCond(&p.mu)
			defer p.end(number)
			// Each program favours operations of its own, so that some build long
			// lines and others keep them short.
			mix := slices.Clone(operations)
			for range 3 {
				mix = append(mix, slices.Repeat([]operation{operations[p.random.IntN(len(operations))]}, 4)...)
			}
			for range 60 {
				op := mix[p.random.IntN(len(mix))]
				p.trace = append(p.trace, op.name)
				op.run(p)
				p.check()
			}
		})
	}
}

var (
	programs    = flag.Uint64("programs", 2000, "how many random programs to run")
	programSeed = flag.Uint64("seed", 1, "the seed of the random programs")
)

// A program runs each operation on a Cond and on a slice that models its line.
type program struct {
	t      *testing.T
	random *rand.Rand
	trace  []string // the operations so far, with what each drew

	mu             sync.Mutex // L
	cond           *Cond
	version, stock int
	runs           int // of every condition and claim

	wantStock int
	all, line []*entry
}

// An entry is the model's record of one wait or ticket.
type entry struct {
	want      status
	deadline  time.Time // zero for none
	cancel    func()
	threshold int // the version that a WaitFor waits for; 0 for the others
	units     int // what a WaitClaim takes; 0 for the others

	ticket *Ticket
	unread string // for a ticket, which notification's value is in C

	got     status // guarded by L
	lastRun int    // guarded by L: the count of runs when its function last ran
}

func (e *entry) conditional() bool { return e.threshold > 0 || e.units > 0 }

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

func (p *program) end(number uint64) {
	if p.t.Failed() {
		p.t.Logf("program %d of seed %d:\n%s", number, *programSeed, strings.Join(p.trace, "\n"))
	}
	for _, e := range p.all {
		if e.cancel != nil {
			e.cancel()
		}
	}
	p.cond.Broadcast()
}

func (p *program) check() {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	require.Equal(p.t, len(p.line), p.cond.Waiters())
	require.Equal(p.t, p.wantStock, p.stock)
	for i, e := range p.all {
		if e.ticket != nil && (e.unread != "") != (len(e.ticket.C) == 1) {
			p.t.Fatalf("ticket %d holds %d values; unread in the model: %q", i, len(e.ticket.C), e.unread)
		} else if e.ticket == nil && e.got != e.want {
			p.t.Fatalf("wait %d is %s, want %s", i, e.got, e.want)
		}
	}
}

// start runs wait on a goroutine and adds e to the model.
func (p *program) start(e *entry, wait func() bool) {
	e.got, e.want = asleep, asleep
	p.all, p.line = append(p.all, e), append(p.line, e)
	if e.conditional() && p.try(e) {
		p.remove(e, woken)
	}
	go func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		e.got = map[bool]status{true: woken, false: gaveUp}[wait()]
	}()
	p.expireDue()
}

// function returns e's real condition or claim.
func (p *program) function(e *entry) func() bool {
	return func() bool {
		p.runs++
		e.lastRun = p.runs
		return p.satisfy(e, &p.stock)
	}
}

// try models one run of e's condition or claim. It is true if e has neither.
func (p *program) try(e *entry) bool { return p.satisfy(e, &p.wantStock) }

func (p *program) satisfy(e *entry, stock *int) bool {
	if p.version < e.threshold || *stock < e.units {
		return false
	}
	*stock -= e.units
	return true
}

// inOrderOfGettingL sorts waiters that have all just been woken. They race for L,
// so their order is the one thing that the model takes from the real run.
func inOrderOfGettingL(awake []*entry) []*entry {
	synctest.Wait()
	return slices.SortedFunc(slices.Values(awake), func(a, b *entry) int { return cmp.Compare(a.lastRun, b.lastRun) })
}

func (p *program) remove(e *entry, why status) {
	e.want, p.line = why, slices.DeleteFunc(p.line, func(other *entry) bool { return other == e })
}

func (p *program) expire(e *entry) {
	if e.want == asleep && e.conditional() && p.try(e) {
		p.remove(e, woken) // by the last check
	} else if e.want == asleep {
		p.remove(e, gaveUp)
	}
}

func (p *program) expireDue() {
	for _, e := range inOrderOfGettingL(p.line) {
		if !e.deadline.IsZero() && !e.deadline.After(time.Now()) {
			p.expire(e)
		}
	}
}

// notify models a notification of chosen, which the Cond has just made.
func (p *program) notify(chosen []*entry, how string) {
	for _, e := range inOrderOfGettingL(chosen) {
		p.remove(e, woken)
		if e.ticket != nil {
			e.unread = how
		} else if !p.try(e) {
			e.want, p.line = asleep, append(p.line, e)
		}
	}
}

// selectReady models BroadcastReady, or with pickOne SignalReady.
func (p *program) selectReady(pickOne bool) (notified int, stopped bool) {
	for _, e := range slices.Clone(p.line) {
		if !p.try(e) {
			continue
		}
		notified++
		p.remove(e, woken)
		if e.ticket != nil {
			e.unread = "Broadcast"
		}
		if pickOne && e.conditional() {
			return notified, true
		}
	}
	return notified, false
}

func (p *program) oldest(n int) []*entry { return p.line[:max(0, min(n, len(p.line)))] }

// draw returns a number from low to high, and notes it in the trace.
func (p *program) draw(low, high int) int {
	n := low + p.random.IntN(high-low+1)
	p.trace[len(p.trace)-1] += fmt.Sprint(" ", n)
	return n
}
