package ctxcond

import (
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
)

// A monitorWorld is one run of a program on a Monitor. A step is at most one hold of the
// lock. A waiter that is woken does not move until it gets a turn. One that is handed the lock
// starts in a step of its own, and then stops in its condition until it gets a turn.
type monitorWorld struct {
	parts    []part // each waiter may play any of them
	left     monitorLimits
	sabotage func(*monitorWaiter) // applied to every waiter after each step; may be nil

	m       Monitor
	guards  map[string]*Guard
	state   guarded
	players []*player // those that have yet to end, in the order in which they joined a line
	fault   string
	over    bool

	unlocks  atomic.Int64 // calls of Unlock that have yet to return
	byUnlock bool         // the last release was an Unlock, and not a wait's going to sleep
}

type monitorLimits struct{ waiters, additions, cancellations int }

// A player is one waiter. It is also the Locker that its wait retakes.
type player struct {
	part
	sync.Locker // its side of the Monitor
	w           *monitorWorld
	ctx         *explore.Context
	turn        chan struct{}

	// While it sleeps on sleepsOn, its waiter has another channel, in which a wake-up lies
	// until the player's turn.
	waiter   *monitorWaiter
	sleepsOn chan struct{}

	stage     int  // of its cancellation: 1 once Err is set, and 2 once Done is closed
	racing    bool // Done will close in the middle of a release's call of its condition
	held      bool // it is in Lock, waiting for its turn
	unlocking bool // it is in Unlock
	started   bool // it has been handed the lock, and has got as far as its condition
	woken     bool // a release has woken it since it last slept
	inVain    int  // how often it has been woken and slept again
	mustPanic bool // its condition has panicked in a release
	ended     bool
	calls     int // of its condition, in this step
}

type monitorStep struct {
	op   op
	arg  int    // the index of a part or player, or a number of items
	name string // of the part that is played
}

const (
	opArrive          op = "arrives"
	opArriveCancelled op = "arrives cancelled"
	opEndContext      op = "has its context end, by Err and then by Done"
	opRace            op = "will have Done closed in the next call of its condition"
	opStart           op = "starts to run, having been handed the lock"
	opTurn            op = "has the lock"
	opAdd             op = "items are added:"
)

func (s monitorStep) String() string {
	switch s.op {
	case opAdd:
		return fmt.Sprint(s.op, " ", s.arg)
	case opArrive, opArriveCancelled:
		return fmt.Sprint(s.name, " ", s.op)
	}
	return fmt.Sprintf("%s [%d] %s", s.name, s.arg, s.op)
}

func (p *player) Lock() {
	p.held = true
	<-p.turn
	p.Locker.Lock()
}

func (p *player) Unlock() {
	if p.reads {
		p.Locker.Unlock()
		return
	}
	p.unlocking = true
	p.w.unlock()
	p.unlocking = false
}

func (w *monitorWorld) unlock() {
	w.unlocks.Add(1)
	w.m.Unlock()
	w.unlocks.Add(-1)
}

func (p *player) asleep() bool { return p.waiter != nil && p.waiter.isAsleep() }
func (p *player) handed() bool { return p.waiter != nil && p.waiter.state.Load() == stateHanded }

func (p *player) failing() bool { return p.panics != nil && p.panics(&p.w.state) }

// condition is p's own, or that of the Guard that p made.
func (p *player) condition() bool {
	if p.w.over {
		return true
	}
	if holder := p.w.handedTo(); holder != nil && !holder.started {
		holder.started = true
		if <-holder.turn; p.w.over {
			return true
		}
	}
	p.calls++
	for _, other := range p.w.players {
		if other.racing && other.asleep() && (other == p || p.guard != "" && other.guard == p.guard) {
			for other.cancel(); other.asleep(); {
				runtime.Gosched()
			}
		}
	}
	if p.failing() {
		panic(p.w)
	}
	return p.ready(&p.w.state)
}

func (p *player) play() {
	m, ready, g := &p.w.m, p.condition, p.w.guards[p.guard]
	if p.guard != "" && g == nil {
		g = m.NewGuard(ready)
		p.w.guards[p.guard] = g
	}
	if g != nil {
		ready = g.ready
	}
	change := func(f func(*guarded)) {
		if f != nil {
			f(&p.w.state)
		}
	}
	if p.Locker = m; p.reads {
		p.Locker = m.RLocker()
	}
	p.Locker.Lock()
	defer p.Unlock()
	defer func() {
		p.ended = true
		if failure := recover(); !p.w.over {
			p.w.expect(failure != nil || !p.mustPanic, "a panic was lost for", p)
			p.w.expect(failure == nil || failure == p.w && (p.mustPanic || p.failing()), "a stray panic reached", p)
		}
	}()
	change(p.before)
	if m.wait(p.ctx, ready, g, p) == nil {
		change(p.after)
	} else {
		change(p.givesUp)
	}
}

func (p *player) cancel() {
	if p.stage++; p.stage == 1 {
		p.w.left.cancellations--
		p.ctx.SetErr()
	} else {
		p.racing = false
		p.ctx.CloseDone()
	}
}

// handedTo returns the player that has been handed the lock and has yet to release it, or nil.
func (w *monitorWorld) handedTo() *player {
	if i := slices.IndexFunc(w.players, (*player).handed); i >= 0 {
		return w.players[i]
	}
	return nil
}

// underWay lists the steps that are bound to happen.
func (w *monitorWorld) underWay() (steps []monitorStep) {
	holder := w.handedTo()
	for i, p := range w.players {
		if holder == p && !p.started {
			steps = append(steps, monitorStep{opStart, i, p.name})
		} else if !p.asleep() && (holder == nil || holder == p) {
			steps = append(steps, monitorStep{opTurn, i, p.name})
		}
		if p.stage == 1 {
			steps = append(steps, monitorStep{opEndContext, i, p.name})
		}
	}
	return steps
}

func (w *monitorWorld) Steps() []monitorStep {
	steps := w.underWay()
	for i, p := range w.players {
		if w.left.cancellations > 0 && p.stage == 0 {
			steps = append(steps, monitorStep{opEndContext, i, p.name})
		}
		if p.stage == 1 && p.asleep() && !p.racing {
			steps = append(steps, monitorStep{opRace, i, p.name})
		}
	}
	if w.handedTo() != nil {
		return steps // Fault has seen that a newcomer would have to wait
	}
	if w.left.additions > 0 {
		steps = append(steps, monitorStep{op: opAdd, arg: 1}, monitorStep{op: opAdd, arg: 2})
	}
	for i, part := range w.parts {
		if w.left.waiters > 0 {
			steps = append(steps, monitorStep{opArrive, i, part.name})
		}
		if w.left.waiters > 0 && w.left.cancellations > 0 {
			steps = append(steps, monitorStep{opArriveCancelled, i, part.name})
		}
	}
	return steps
}

func (w *monitorWorld) Take(s monitorStep) {
	sleepers := slices.DeleteFunc(slices.Clone(w.players), func(p *player) bool { return !p.asleep() })
	for _, p := range sleepers {
		p.calls = 0
	}
	var holder *player // of the lock, in this step
	switch s.op {
	case opArrive, opArriveCancelled:
		holder = &player{part: w.parts[s.arg], w: w, ctx: explore.NewContext(), turn: make(chan struct{})}
		for s.op == opArriveCancelled && holder.stage < 2 {
			holder.cancel()
		}
		w.left.waiters--
		w.players = append(w.players, holder)
		go holder.play()
	case opStart:
		w.players[s.arg].wake()
	case opTurn:
		holder = w.players[s.arg]
		holder.takeTurn()
	case opEndContext: // a player that has been handed the lock loses the race to give up, and starts
		w.players[s.arg].cancel()
	case opRace:
		w.players[s.arg].racing = true
	case opAdd:
		w.left.additions--
		w.m.Lock()
		w.state.items += s.arg
		go w.unlock()
	}
	synctest.Wait()

	w.players = slices.DeleteFunc(w.players, func(p *player) bool { return p.ended })
	slept := holder != nil && !holder.ended && !holder.held && !holder.unlocking
	if slept {
		holder.fellAsleep()
	}
	released := s.op == opAdd || holder != nil && !holder.reads
	if released {
		w.byUnlock = !slept
	}
	w.judgeWakeUps(sleepers, released)
	for _, p := range w.players {
		if w.sabotage != nil && p.waiter != nil {
			w.sabotage(p.waiter)
			synctest.Wait()
		}
	}
}

// wake lets p have the wake-up that it was sent.
func (p *player) wake() {
	p.sleepsOn <- <-p.waiter.wakeups
	synctest.Wait()
}

// takeTurn lets p, which is not asleep, go on to hold the lock.
func (p *player) takeTurn() {
	if !p.held && !p.started {
		p.wake()
	}
	p.held = false
	p.turn <- struct{}{}
}

// fellAsleep finds p's waiter and diverts its wake-ups.
func (p *player) fellAsleep() {
	p.started = false
	if p.woken {
		p.woken, p.inVain = false, p.inVain+1
	}
	if p.reads { // it has joined again, at the back
		p.inVain = 0
		p.w.players = append(slices.DeleteFunc(p.w.players, func(other *player) bool { return other == p }), p)
	}
	for _, waiter := range waitersOn(&p.w.m) {
		if p.waiter == nil && waiter.arrival == p.w.m.arrivals {
			p.waiter = waiter
		}
	}
	p.sleepsOn, p.waiter.wakeups = p.waiter.wakeups, make(chan struct{}, 2)
}

// End dismisses the players. Fault has already judged the run.
func (w *monitorWorld) End() (fault string) {
	if w.over = true; w.handedTo() == nil && lockedAs(&w.m) != "" {
		w.m.unlock()
	}
	for _, p := range w.players {
		close(p.turn)
		for p.stage < 2 {
			p.cancel()
		}
	}
	synctest.Wait()
	return ""
}

func (w *monitorWorld) State() string {
	state := fmt.Append(nil, w.left, w.state, w.unlocks.Load())
	for _, p := range w.players {
		state = fmt.Append(state, "|", p.name, p.stage, p.racing, p.held, p.unlocking, p.started, p.woken, p.inVain, p.mustPanic)
		if x := p.waiter; x != nil {
			state = fmt.Append(state, " ", x.state.Load(), x.inLine, x.overtaken, x.panicked != nil)
		}
	}
	return string(state)
}
