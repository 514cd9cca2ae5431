package ctxcond

import (
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryInterleavingOfAMonitorStrandsAndStarvesNobody(t *testing.T) {
	bounds := monitorLimits{waiters: 3, additions: 2, cancellations: 2}
	if *long {
		bounds = monitorLimits{waiters: 4, additions: 2, cancellations: 2}
	} else if race.Enabled || testing.Short() {
		bounds = monitorLimits{waiters: 2, additions: 2, cancellations: 1}
	}
	for name, parts := range monitorPrograms {
		t.Run(name, func(t *testing.T) {
			tally, err := exploreMonitor(t, parts, bounds, nil)
			require.NoError(t, err)
			t.Logf("%+v: %v", bounds, tally)
		})
	}
}

func TestExplorationFindsASabotagedMonitor(t *testing.T) {
	for want, sabotage := range map[string]func(*monitorWaiter){
		"a newcomer can get the lock before": func(w *monitorWaiter) { w.overtaken = false },
		"a panic was lost":                   func(w *monitorWaiter) { w.panicked = nil },
		"a release did not wake":             func(w *monitorWaiter) { w.ready = isFalse },
		"an Unlock returned before": func(w *monitorWaiter) {
			if w.state.Load() == stateHanded && len(w.started) == 0 {
				w.started <- struct{}{}
			}
		},
	} {
		_, err := exploreMonitor(t, monitorPrograms["conditions that panic"], monitorLimits{waiters: 2, additions: 2}, sabotage)
		require.Error(t, err, want)
		assert.Contains(t, err.Error(), want)
		assert.Contains(t, err.Error(), "taker of 1 arrives")
	}
}

func exploreMonitor(t *testing.T, parts []part, left monitorLimits, sabotage func(*monitorWaiter)) (tally explore.Tally, err error) {
	synctest.Test(t, func(*testing.T) {
		tally, err = explore.All(func() explore.World[monitorStep] {
			return &monitorWorld{parts: parts, left: left, sabotage: sabotage, guards: map[string]*Guard{}}
		})
	})
	return tally, err
}

// guarded is the state that the explored Monitor guards.
type guarded struct {
	items, pending int
	requested      bool // a flush has been asked for
}

// A part is what one goroutine does in its hold of the Monitor. Any change may be nil.
type part struct {
	name                   string
	reads                  bool // it waits under RLock
	before, after, givesUp func(*guarded)
	ready                  func(*guarded) bool
	panics                 func(*guarded) bool // when its condition does; nil for never
	guard                  string              // parts that name the same Guard share it
}

func takerOf(n int) part {
	return part{name: fmt.Sprint("taker of ", n),
		ready: func(g *guarded) bool { return g.items >= n }, after: func(g *guarded) { g.items -= n }}
}

func underRLock(p part) part {
	p.name, p.reads, p.after = p.name+" under RLock", true, nil
	return p
}

func onAGuard(p part) part {
	p.name, p.guard = p.name+" on a Guard", p.name
	return p
}

func faulty(p part) part {
	p.name, p.panics = "faulty "+p.name, func(g *guarded) bool { return g.items == 2 }
	return p
}

var (
	itemWatcher = part{name: "watcher for an item", ready: func(g *guarded) bool { return g.items > 0 }}

	// A requester changes the state before it waits, and a flusher after.
	requester = part{name: "requester",
		before: func(g *guarded) { g.requested = true }, ready: func(g *guarded) bool { return !g.requested }}
	requestWatcher = part{name: "watcher for a request", ready: func(g *guarded) bool { return g.requested }}
	flusher        = part{name: "flusher", ready: requestWatcher.ready, after: func(g *guarded) { g.requested = false }}

	// A supplier's wait can hand the lock to a taker.
	supplier = part{name: "supplier", before: func(g *guarded) { g.items++ }, ready: func(g *guarded) bool { return g.items == 0 }}

	// An announcer holds back the polite while it waits, as a waiting writer holds back readers.
	announcer = part{name: "announcer", before: func(g *guarded) { g.pending++ }, ready: itemWatcher.ready,
		after: func(g *guarded) { g.pending--; g.items-- }, givesUp: func(g *guarded) { g.pending-- }}
	polite = part{name: "polite watcher", ready: func(g *guarded) bool { return g.pending == 0 }}
)

var monitorPrograms = map[string][]part{
	"takers and watchers":    {takerOf(1), takerOf(2), itemWatcher, underRLock(itemWatcher)},
	"a change before a wait": {requester, flusher, underRLock(requestWatcher), takerOf(1)},
	"a hand-over by a wait":  {takerOf(1), supplier},
	"a change on giving up":  {announcer, polite, underRLock(polite), takerOf(1)},
	"conditions that panic":  {faulty(takerOf(1)), takerOf(1), underRLock(onAGuard(faulty(itemWatcher)))},
	"Guards beside WaitFor":  {onAGuard(takerOf(1)), onAGuard(takerOf(2)), takerOf(1), underRLock(onAGuard(takerOf(1)))},
}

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

// The rest of this file judges a monitorWorld by what a Monitor promises.

func (w *monitorWorld) expect(ok bool, otherwise string, p *player) {
	if !ok && w.fault == "" {
		w.fault = otherwise + " " + p.name
	}
}

// judgeWakeUps checks whom a step woke, of those who were asleep before it. released says
// whether the step released the write lock.
func (w *monitorWorld) judgeWakeUps(sleepers []*player, released bool) {
	var olderWoken, olderGaveUp bool // among the writers
	handedOver := w.handedTo() != nil
	for _, p := range w.players {
		released := released && !(p.reads && handedOver) // a hand-over leaves readers to the next
		if slices.Contains(sleepers, p) {
			p.woken = len(p.waiter.wakeups) > 0
			due := released && (p.failing() || p.ready(&w.state)) && (p.reads || !olderWoken)
			w.expect(due || !p.woken, "a release needlessly woke", p)
			w.expect(!due || !p.asleep() || !p.reads && olderGaveUp, "a release did not wake", p)
			w.expect(p.guard != "" || p.calls == 0 || p.calls == 1 && released, "too many calls of the condition of", p)
			p.mustPanic = p.failing() && (p.woken || p.guard == "" && p.calls > 0 || p.reads && released)
		}
		if p.reads && released && p.waiter != nil && p.held && !p.waiter.inLine && !p.woken {
			// A reader that has given up is in line until it has the lock, or is chosen.
			p.mustPanic = p.mustPanic || p.waiter.panicked != nil
		}
		if !p.reads && p.waiter != nil && !p.asleep() {
			olderWoken, olderGaveUp = olderWoken || p.woken, olderGaveUp || !p.woken
		}
	}
}

// Fault adds what must hold between steps.
func (w *monitorWorld) Fault() string {
	atRest, locked, holders, inLine := len(w.underWay()) == 0, lockedAs(&w.m) != "", 0, waitersOn(&w.m)
	for _, p := range w.players {
		w.expect(!atRest || !p.failing() && !p.ready(&w.state), "stranded:", p)
		w.expect(p.inVain < 2, "overtaken twice:", p)
		w.expect(!p.woken || p.inVain == 0 || locked, "a newcomer can get the lock before", p)
		w.expect(p.waiter == nil || p.reads && !p.asleep() || slices.Contains(inLine, p.waiter), "the line has lost", p)
		if inLine = slices.DeleteFunc(inLine, func(x *monitorWaiter) bool { return x == p.waiter }); p.handed() {
			holders++
		}
	}
	holder := w.handedTo()
	awaited := holder != nil && w.byUnlock && !holder.started
	switch {
	case awaited && w.unlocks.Load() == 0:
		return "an Unlock returned before its waiter had started"
	case !awaited && w.unlocks.Load() > 0:
		return "an Unlock waits for more than its waiter's start"
	case holder != nil && !w.byUnlock && holder.waiter.awaited:
		return "a wait that is about to sleep waits for its waiter's start"
	case holders > 1 || holders == 1 && !locked:
		return "the lock can be held twice"
	case holders == 0 && locked:
		return "the lock is lost"
	case len(inLine) > 0:
		return "a wait that has ended is in line"
	}
	return w.fault
}
