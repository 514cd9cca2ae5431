package ctxcond

import (
	"fmt"
	"slices"
	"testing/synctest"
)

// A world is one run of the exploration. Each wait is the real Cond.wait on a
// goroutine of its own, which the world holds inside L.Unlock until a step lets
// it go on. Beside the real line it keeps the line that the contract calls for;
// explore_checks_test.go compares them.
type world struct {
	left    limits
	cond    Cond
	actors  []*actor
	line    []*actor  // who should be in line
	batches []*waiter // notified, by a call that has yet to wake them
	spare   []*waiter // recycled, and the first choice of the next wait
	joining *actor    // the one about to call L.Unlock
	last    op        // the latest step
	fault   string

	stock, wantStock int  // items that are there to claim, and that should be
	runningClaims    bool // a notifier is running them on the waiters' behalf
}

type limits struct {
	waiters   int // at one time
	waits     int // in all
	notifiers int
	items     int // added to the stock, in all
	kinds     []kind
}

// An actor is one wait or ticket.
type actor struct {
	kind  kind
	phase phase
	alarm alarm
	want  outcome // unmarked while in line; byBroadcastReady for either kind of broadcast

	w        *waiter
	ticket   *Ticket
	cancel   func()        // nil if it has no context
	gate     chan struct{} // closed to let it out of L.Unlock
	notified chan bool

	turn             chan struct{} // lets a claimer run its own claim
	taken, wantTaken int
}

type kind byte

const (
	plainKind kind = iota
	timedKind
	contextKind
	unreadyKind
	ticketKind
	claimKind
	decliningKind
)

func (k kind) String() string {
	return [...]string{
		plainKind:     "Wait",
		timedKind:     "WaitTimeout",
		contextKind:   "WaitContext",
		unreadyKind:   "WaitFor with a false condition",
		ticketKind:    "a Ticket",
		claimKind:     "WaitClaim",
		decliningKind: "WaitClaim that declines once its context is done",
	}[k]
}

type phase byte

const (
	unlocking phase = iota // has joined, and is held in L.Unlock
	sleeping               // blocked in the library, or a ticket that is not yet read
	read                   // a ticket that is read but not stopped
	claiming               // about to run its own claim
	finished
)

// An alarm is the progress of an actor's context or timer.
type alarm byte

const (
	quiet alarm = iota
	fired       // the timer can no longer be stopped, and timeOut has yet to run
	rung        // the context is done, or timeOut has run
)

// A step is what the exploration treats as indivisible:
//
//   - one hold of the list's mutex: joining, a notification with its claims, a ticket's Stop;
//   - one wake-up sent after that mutex is unlocked, or the start of a relay;
//   - a context's ending, a timer's firing, or the timer's function;
//   - a waiter's progress from L.Unlock, or from a wake-up, until it next blocks or returns.
//
// When a wake-up and a cancellation are both ready, Go's select chooses, and not the test.
// An L that panics is not explored.
type step struct {
	op  op
	arg int
}

type op string

const (
	opJoin           op = "the next actor joins as"
	opProceed        op = "leave L.Unlock, to sleep or to recycle and return: actor"
	opCancel         op = "cancel actor"
	opFire           op = "fire the timer of actor"
	opTimeOut        op = "run timeOut for actor"
	opRead           op = "read the ticket of actor"
	opStop           op = "stop the ticket of actor"
	opSignal         op = "Signal or SignalN"
	opBroadcastReady op = "BroadcastReady"
	opSignalReady    op = "SignalReady"
	opRestock        op = "add an item to the stock"
	opClaim          op = "get L and run the claim of actor"
	opTakeAll        op = "Broadcast takes the line"
	opWakeFirst      op = "wake the first of batch"
	opRelay          op = "relay a batch, given as 8*batch + the position of its first volunteer:"
)

func (s step) String() string {
	if s.op == opJoin {
		return fmt.Sprint(s.op, " ", kind(s.arg))
	}
	return fmt.Sprint(s.op, " ", s.arg)
}

func newWorld(l limits) *world {
	w := &world{left: l}
	w.cond.L = funcLock{unlock: func() { <-w.joining.gate }}
	return w
}

// underWay appends the steps that the library would get through by itself.
func (w *world) underWay(steps []step) []step {
	for i, a := range w.actors {
		if a.phase == unlocking {
			steps = append(steps, step{opProceed, i})
		}
		if a.phase == claiming {
			steps = append(steps, step{opClaim, i})
		}
		if a.alarm == fired {
			steps = append(steps, step{opTimeOut, i})
		}
	}
	for i := range w.batches {
		steps = append(steps, step{opWakeFirst, i})
	}
	return steps
}

func (w *world) Steps() []step {
	steps := w.underWay(make([]step, 0, 16))
	for i, a := range w.actors {
		switch {
		case a.phase == finished:
		case a.kind == ticketKind:
			steps = append(steps, step{opStop, i})
			if len(a.ticket.C) > 0 {
				steps = append(steps, step{opRead, i})
			}
		case a.kind == timedKind && a.alarm == quiet:
			steps = append(steps, step{opFire, i})
		case a.cancel != nil && a.alarm == quiet:
			steps = append(steps, step{opCancel, i})
		}
	}
	for i, batch := range w.batches {
		for position := range w.relayable(batch) {
			steps = append(steps, step{opRelay, 8*i + position})
		}
	}
	if w.left.notifiers > 0 {
		steps = append(steps, step{opSignal, 1}, step{opSignal, 2}, step{opSignalReady, 0}, step{opBroadcastReady, 0}, step{opTakeAll, 0})
	}
	if w.left.items > 0 {
		steps = append(steps, step{opRestock, 0})
	}
	if w.left.waits > 0 && w.left.waiters > 0 {
		for _, k := range w.left.kinds {
			steps = append(steps, step{opJoin, int(k)})
		}
	}
	return steps
}

// relayable returns the length of batch, or 0 if it has a ticket.
func (w *world) relayable(batch *waiter) (length int) {
	for ; batch != nil; batch, length = batch.next, length+1 {
		if w.owner(batch).kind == ticketKind {
			return 0
		}
	}
	return length
}

// owner returns the latest actor to use a waiter.
func (w *world) owner(used *waiter) *actor {
	for _, a := range slices.Backward(w.actors) {
		if a.w == used {
			return a
		}
	}
	panic("a waiter from nowhere")
}

func (w *world) Take(s step) {
	w.last = s.op
	switch s.op {
	case opJoin:
		w.join(kind(s.arg))
	case opSignal, opSignalReady, opBroadcastReady, opTakeAll:
		w.holdingWakeUps(func() { w.notify(s) })
	case opStop, opClaim: // either may pass on a Signal
		w.holdingWakeUps(func() { w.move(s.op, w.actors[s.arg]) })
	case opRestock:
		w.left.items--
		w.stock++
		w.wantStock++
	case opWakeFirst:
		w.batches[s.arg] = wakeFirst(w.batches[s.arg])
	case opRelay:
		w.relay(s.arg/8, s.arg%8)
	default:
		w.move(s.op, w.actors[s.arg])
	}
	synctest.Wait()
	w.batches = slices.DeleteFunc(w.batches, func(batch *waiter) bool { return batch == nil })
	for _, a := range w.actors {
		if a.cancel != nil && a.alarm == rung && a.phase != unlocking {
			w.leave(a, expired)
		}
		if len(a.notified) > 0 {
			w.checkReturn(a, <-a.notified)
			a.phase = finished
			w.left.waiters++
			if !a.kind.claims() { // WaitClaim gets its own waiters
				w.spare = append(w.spare, a.w)
			}
		}
	}
}

// holdingWakeUps runs notify, but catches the wake-ups that it sends to waits and
// links them into a batch again, so that each is a step of its own. A ticket's value
// is not caught, since it is sent while the list is locked.
func (w *world) holdingWakeUps(notify func()) {
	var waits []*waiter
	var channels []chan struct{}
	for _, a := range w.line {
		if a.kind != ticketKind {
			waits, channels = append(waits, a.w), append(channels, a.w.wakeups)
			a.w.wakeups = make(chan struct{}, 2)
		}
	}
	notify()
	var caught batch
	for i, wait := range waits {
		if wait.takeBackWakeUp() {
			caught.add(wait)
		}
		w.expect(len(wait.wakeups) == 0, "one notification sent a waiter two wake-ups")
		wait.wakeups = channels[i]
	}
	w.batches = append(w.batches, caught.first)
}

func (w *world) join(k kind) {
	a := &actor{kind: k}
	w.actors = append(w.actors, a)
	w.left.waits--
	w.left.waiters--
	if k.claims() {
		w.joinToClaim(a)
		return
	}
	w.line = append(w.line, a)
	if k == ticketKind {
		a.ticket = w.cond.NewTicket()
		a.w, a.phase = a.ticket.w, sleeping
		return
	}

	// The pool refuses waiters from a bubble, so spare stands in for it.
	if last := len(w.spare) - 1; last >= 0 {
		a.w, w.spare = w.spare[last], w.spare[:last]
	} else {
		a.w = newWaiter(terms{})
	}
	switch k {
	case timedKind:
		a.w.timeout = 100 * never
	case unreadyKind:
		a.w.ready = func() bool { return false }
		fallthrough
	case contextKind:
		done := make(chan struct{})
		a.w.done, a.cancel = done, func() { close(done) }
	}
	a.gate, a.notified, w.joining = make(chan struct{}), make(chan bool, 1), a
	go func() { a.notified <- w.cond.wait(a.w) != expired }()
}

func (w *world) move(o op, a *actor) {
	switch o {
	case opProceed:
		a.phase = sleeping
		close(a.gate)
	case opCancel:
		a.alarm = rung
		a.cancel()
	case opClaim:
		w.ownClaim(a)
	case opFire: // to the wait, a timer stopped by someone else looks just like one that fired
		a.alarm = fired
		w.expect(a.w.timer.Stop(), "a timed wait has no running timer")
	case opTimeOut:
		a.alarm = rung
		w.leave(a, expired)
		a.w.timeOut()
	case opRead:
		a.phase = read
		<-a.ticket.C
		w.expect(a.want != unmarked, "a ticket in line was sent a value")
	case opStop:
		inLine := w.leave(a, expired)
		if a.want == signalled && a.phase != read {
			w.signal(1)
		}
		a.phase = finished
		w.left.waiters++
		w.expect(a.ticket.Stop() == inLine, "Stop misreported whether the ticket was in line")
		w.expect(!a.ticket.Stop(), "a second Stop found the ticket in line")
	}
}

func (w *world) notify(s step) {
	w.left.notifiers--
	switch {
	case s == step{opSignal, 1}:
		w.signal(1)
		w.cond.Signal()
	case s.op == opSignal:
		w.expect(w.signal(s.arg) == w.cond.SignalN(s.arg), "SignalN miscounted")
	case s.op == opTakeAll:
		batch, n, _ := w.cond.list.takeAll()
		w.batches = append(w.batches, batch)
		w.expect(w.broadcast() == n, "takeAll miscounted")
	default:
		notified, stopped := w.selectReady(s.op == opSignalReady)
		w.runningClaims = true
		if s.op == opSignalReady {
			w.expect(stopped == w.cond.SignalReady(), "SignalReady misreported")
		} else {
			w.expect(notified == w.cond.BroadcastReady(), "BroadcastReady miscounted")
		}
		w.runningClaims = false
	}
}

// relay does what a Broadcast does for a large batch outside a bubble. Each waiter
// takes a turn as the first volunteer, even one that is still in L.Unlock.
func (w *world) relay(batch, firstVolunteer int) {
	for i, member := 0, w.batches[batch]; i <= firstVolunteer; i, member = i+1, member.next {
		member.volunteered.Store(i == firstVolunteer)
	}
	deliver(w.batches[batch], minRelay, false)
	w.batches[batch] = nil
}
