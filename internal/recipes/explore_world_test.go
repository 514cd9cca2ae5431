package recipes

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/explore"
)

// A program says what may happen. Each waiter may take any of its roles, and each
// change may be any of its changes.
type program struct {
	roles       []role
	changes     []change
	afterTaking notifier // what a waiter calls once it has taken something; may be zero
}

type bounds struct{ waiters, changes, cancellations int }

// A world is one run of a program, on the library's public methods alone. It is the
// Cond's L: a waiter that wakes is held in Lock until a step gives it its turn.
type world struct {
	*program
	left bounds

	c        ctxcond.Cond
	mu       sync.Mutex // guards all the state
	a, b     stock      // two keys
	released bool       // an item has been added
	requests int        // for a flush

	actors  []*actor   // those that have yet to return, in order of their last turn
	pending []notifier // owed by changes that have already unlocked
	over    bool
}

// An actor is one waiter.
type actor struct {
	*role
	w         *world
	goroutine string
	turn      chan struct{}

	held   bool            // it can run, and is waiting for its turn
	ticket *ctxcond.Ticket // set while it is held between its select and Stop
	woken  string          // by what: this stands for how it left the line, which is hidden
	result error
	done   bool

	stage       int // how many events of its role's ending have happened
	ctx, parent *explore.Context
	deadline    time.Time
	poll        chan time.Time
	failed      chan error
}

// A step is what the exploration treats as indivisible. It is at most one hold of L.
// Not explored: panics, a read-locked L, several Conds, the relay, and a select in
// waitOrFail with two cases ready.
type step struct {
	op    op
	index int
	name  string // of the role, change or notifier
}

type op string

const (
	opArrive          op = "arrives"
	opArriveCancelled op = "arrives cancelled"
	opTurn            op = "runs"
	opCancel          op = "is a step nearer to giving up"
	opChange          op = "is done"
	opNotify          op = "is called"
)

func (s step) String() string { return fmt.Sprintf("%s [%d] %s", s.name, s.index, s.op) }

func newWorld(p *program, b bounds) *world {
	w := &world{program: p, left: b}
	w.c.L = w
	w.a = stock{mu: &w.mu, c: &w.c, maxLine: plenty}
	w.b = w.a
	return w
}

func (w *world) Unlock() { w.mu.Unlock() }

// synchronize orders the search's last accesses before those of a waiter that a timer
// wakes. Both call it, since the passing of fake time orders nothing.
func (w *world) synchronize() {
	w.mu.Lock()
	defer w.mu.Unlock()
}

func (w *world) Lock() {
	if w.synchronize(); !w.over {
		caller := goroutineID()
		w.actors[slices.IndexFunc(w.actors, func(a *actor) bool { return a.goroutine == caller })].awaitTurn()
	}
	if w.mu.Lock(); w.over {
		runtime.Goexit() // the waiter's deferred Unlock runs
	}
}

// goroutineID tells apart the waiters that one notification sends to Lock together.
func goroutineID() string {
	var dump [32]byte
	id, _, _ := bytes.Cut(dump[:runtime.Stack(dump[:], false)], []byte("["))
	return string(id)
}

func (a *actor) awaitTurn() {
	a.held = true
	<-a.turn
}

// inLine is false of a waiter that has been notified or has expired.
func (a *actor) inLine() bool {
	return !a.held || a.ticket != nil && len(a.ticket.C) == 0
}

// underWay lists the steps that are bound to happen.
func (w *world) underWay() (steps []step) {
	for i, a := range w.actors {
		if a.held {
			steps = append(steps, step{opTurn, i, a.name})
		}
		if 0 < a.stage && a.stage < len(a.ending) {
			steps = append(steps, step{opCancel, i, a.name})
		}
	}
	for i, n := range w.pending {
		steps = append(steps, step{opNotify, i, n.name})
	}
	return steps
}

func (w *world) Steps() []step {
	steps := w.underWay()
	for i, a := range w.actors {
		if w.left.cancellations > 0 && a.stage == 0 && len(a.ending) > 0 {
			steps = append(steps, step{opCancel, i, a.name})
		}
	}
	for i, c := range w.changes {
		if w.left.changes > 0 {
			steps = append(steps, step{opChange, i, c.name})
		}
	}
	for i, r := range w.roles {
		if w.left.waiters > 0 {
			steps = append(steps, step{opArrive, i, r.name})
		}
		if w.left.waiters > 0 && w.left.cancellations > 0 && len(r.ending) > 0 && !r.timed {
			steps = append(steps, step{opArriveCancelled, i, r.name})
		}
	}
	return steps
}

func (w *world) Take(s step) {
	var mover *actor
	var cause string
	switch s.op {
	case opArrive, opArriveCancelled:
		mover = w.arrive(&w.roles[s.index], s.op == opArriveCancelled)
	case opTurn:
		mover = w.actors[s.index]
		if mover.ticket == nil { // if it waits again, it is last in line
			w.actors = append(slices.Delete(w.actors, s.index, s.index+1), mover)
		}
		mover.held, mover.woken = false, ""
		mover.turn <- struct{}{}
	case opCancel:
		cause = "itself"
		w.actors[s.index].cancel()
	case opChange:
		c := &w.changes[s.index]
		cause = c.by
		w.left.changes--
		c.apply(w)
	case opNotify:
		n := w.pending[s.index]
		cause, w.pending = n.name, slices.Delete(w.pending, s.index, s.index+1)
		n.notify(&w.c)
	}
	synctest.Wait()

	if mover != nil && mover.done && mover.result == nil {
		cause = w.afterTaking.name
	} else if mover != nil {
		cause = "a pass from " + mover.name
	}
	w.actors = slices.DeleteFunc(w.actors, func(a *actor) bool { return a.done })
	for _, a := range w.actors {
		if a.woken == "" && !a.inLine() {
			if a.woken = cause; a == mover {
				a.woken = "itself"
			}
		}
	}
}

func (w *world) arrive(r *role, cancelled bool) *actor {
	a := &actor{role: r, w: w, turn: make(chan struct{}), deadline: time.Now().Add(time.Minute),
		ctx: explore.NewContext(), parent: explore.NewContext(),
		poll: make(chan time.Time, 1), failed: make(chan error)}
	for cancelled && a.stage < len(r.ending) {
		a.cancel()
	}
	w.left.waiters--
	w.actors = append(w.actors, a)
	go func() {
		a.goroutine = goroutineID()
		a.result = r.run(a)
		a.done = true
	}()
	return a
}

func (a *actor) cancel() {
	if a.stage == 0 {
		a.w.left.cancellations--
	}
	a.stage++
	a.ending[a.stage-1](a)
}

// Fault is the oracle: when nothing can run, no sleeper's condition is true.
func (w *world) Fault() string {
	if len(w.underWay()) > 0 {
		return ""
	}
	for _, a := range w.actors {
		if a.ready(w) {
			return "stranded: " + a.name
		}
	}
	if w.c.Waiters() != len(w.actors) {
		return "the line is not the sleepers"
	}
	return ""
}

// End dismisses the sleepers. Fault has already judged the run.
func (w *world) End() (fault string) {
	w.over = true
	for _, a := range w.actors {
		close(a.turn)
	}
	w.c.Broadcast()
	synctest.Wait()
	return ""
}

// State leaves out those that have returned, and the order of those not in line.
func (w *world) State() string {
	var line, others []string
	for _, a := range w.actors {
		description := fmt.Sprint(a.name, a.stage, a.ticket != nil, a.woken, len(a.poll), a.timed && time.Until(a.deadline) <= 0)
		if a.inLine() {
			line = append(line, description)
		} else {
			others = append(others, description)
		}
	}
	for _, n := range w.pending {
		others = append(others, n.name)
	}
	slices.Sort(others)
	return fmt.Sprint(w.left, w.a.items, w.b.items, w.released, w.requests, strings.Join(line, "|"), "/", strings.Join(others, "|"))
}
