package ctxcond

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
)

// A monitorWorld is one run of a program on a Monitor. A step is at most one hold of
// the lock, and a waiter that wakes is kept from the lock until a step gives it its turn.
type monitorWorld struct {
	wait  monitorWait
	parts []part // each waiter may play any of them
	left  monitorLimits

	m       Monitor
	state   guarded
	players []*player // those that have yet to return, in order of their last turn
	fault   string
	over    bool
}

type monitorLimits struct{ waiters, additions, cancellations int }

// A player is one waiter. It is also the Locker that its wait releases and retakes.
type player struct {
	part
	sync.Locker // its side of the Monitor
	w           *monitorWorld
	ctx         *explore.Context
	turn        chan struct{}

	stage   int  // of its cancellation: 1 once Err is set, and 2 once Done is closed
	held    bool // it has left the line, and is waiting for its turn
	chosen  bool // it was a release that took it out of the line
	returns bool
	calls   int // of its condition, in this step
}

const (
	opArrive          op = "a waiter arrives in part"
	opArriveCancelled op = "a waiter arrives cancelled in part"
	opTurn            op = "the lock goes to actor"
	opAdd             op = "items are added:"
)

func (p *player) Lock() {
	p.held = true
	<-p.turn
	if p.Locker.Lock(); p.w.over {
		runtime.Goexit() // its deferred unlock runs
	}
}

func (p *player) play() {
	m, state := &p.w.m, &p.w.state
	change := func(f func(*guarded)) {
		if f != nil {
			f(state)
		}
	}
	if p.reads {
		p.Locker = m.mu.RLocker()
		m.RLock()
		defer m.RUnlock()
	} else {
		p.Locker = (*writeLock)(m)
		m.Lock()
		defer m.Unlock()
	}
	change(p.before)
	if p.w.wait(m, p.ctx, func() bool { p.calls++; return p.w.over || p.ready(state) }, p) == nil {
		change(p.after)
	} else {
		change(p.givesUp)
	}
	p.returns = true
}

// underWay lists the steps that are bound to happen.
func (w *monitorWorld) underWay() (steps []step) {
	for i, p := range w.players {
		if p.held {
			steps = append(steps, step{opTurn, i})
		}
		if p.stage == 1 {
			steps = append(steps, step{opCancel, i})
		}
	}
	return steps
}

func (w *monitorWorld) Steps() []step {
	steps := w.underWay()
	for i, p := range w.players {
		if w.left.cancellations > 0 && p.stage == 0 {
			steps = append(steps, step{opCancel, i})
		}
	}
	if w.left.additions > 0 {
		steps = append(steps, step{opAdd, 1}, step{opAdd, 2})
	}
	for i := range w.parts {
		if w.left.waiters > 0 {
			steps = append(steps, step{opArrive, i})
		}
		if w.left.waiters > 0 && w.left.cancellations > 0 {
			steps = append(steps, step{opArriveCancelled, i})
		}
	}
	return steps
}

func (w *monitorWorld) Take(s step) {
	sleepers := slices.DeleteFunc(slices.Clone(w.players), func(p *player) bool { return p.held })
	for _, p := range sleepers {
		p.calls = 0
	}
	mayCall := 1 // times each sleeper's condition
	switch s.op {
	case opArrive, opArriveCancelled:
		p := &player{part: w.parts[s.arg], w: w, ctx: explore.NewContext(), turn: make(chan struct{})}
		for s.op == opArriveCancelled && p.stage < 2 {
			p.cancel()
		}
		w.left.waiters--
		w.players, mayCall = append(w.players, p), p.callsAllowed()
		go p.play()
	case opTurn:
		p := w.players[s.arg]
		w.players = append(slices.Delete(w.players, s.arg, s.arg+1), p) // if it waits again, it is last in line
		p.held, p.chosen, mayCall = false, false, p.callsAllowed()
		p.turn <- struct{}{}
	case opCancel:
		mayCall = 0
		w.players[s.arg].cancel()
	case opAdd:
		w.left.additions--
		w.m.Lock()
		w.state.items += s.arg
		w.m.Unlock()
	}
	synctest.Wait()

	for _, p := range sleepers {
		if p.chosen = p.held && s.op != opCancel; p.calls > mayCall {
			w.fault = "too many calls of the condition of " + p.name
		}
	}
	w.players = slices.DeleteFunc(w.players, func(p *player) bool { return p.returns })
}

// callsAllowed is how often p's release of the lock may call another's condition.
func (p *player) callsAllowed() int {
	if p.reads {
		return 0
	}
	return 1
}

func (p *player) cancel() {
	if p.stage++; p.stage == 1 {
		p.w.left.cancellations--
		p.ctx.SetErr()
	} else {
		p.ctx.CloseDone()
	}
}

// Fault has the oracle that judges the manual's programs: when nothing can run, no
// sleeper's condition is true. It also checks that writers are woken one at a time.
func (w *monitorWorld) Fault() string {
	atRest, sleepers, writersWoken := len(w.underWay()) == 0, 0, 0
	for _, p := range w.players {
		switch {
		case atRest && p.ready(&w.state):
			return "stranded: " + p.name
		case !p.held:
			sleepers++
		case p.chosen && !p.reads:
			writersWoken++
		}
	}
	switch {
	case writersWoken > 1:
		return "two writers are woken at once"
	case sleepers != sleepersOn(&w.m):
		return "the lines are not the sleepers"
	}
	return w.fault
}

// End dismisses the sleepers. Fault has already judged the run.
func (w *monitorWorld) End() (fault string) {
	w.over = true
	for _, p := range w.players {
		close(p.turn)
	}
	w.m.readers.Broadcast()
	w.m.writers.Broadcast()
	synctest.Wait()
	return ""
}

// State leaves out those that have returned, and the order of all but the sleeping writers.
func (w *monitorWorld) State() string {
	var writers, others []string
	for _, p := range w.players {
		if description := fmt.Sprint(p.name, p.stage, p.held, p.chosen); p.held || p.reads {
			others = append(others, description)
		} else {
			writers = append(writers, description)
		}
	}
	slices.Sort(others)
	return fmt.Sprint(w.left, w.state, w.m.writerWoken, strings.Join(writers, "|"), "/", strings.Join(others, "|"))
}
