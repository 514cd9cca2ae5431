package ctxcond

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestEveryInterleaving takes the library through every order of the steps in
// world.Steps.
func TestEveryInterleaving(t *testing.T) {
	bounds := limits{waiters: 3, waits: 3, notifiers: 2}
	if *long {
		bounds = limits{waiters: 3, waits: 4, notifiers: 3}
	} else if race.Enabled || testing.Short() {
		bounds = limits{waiters: 2, waits: 2, notifiers: 2}
	}
	bounds.kinds = []kind{plainKind, timedKind, contextKind, unreadyKind, ticketKind}
	exploreAll(t, bounds)
}

func TestEveryInterleavingOfClaims(t *testing.T) {
	bounds := limits{waiters: 2, waits: 2, notifiers: 2, items: 2}
	if *long {
		bounds = limits{waiters: 3, waits: 3, notifiers: 2, items: 2}
	} else if race.Enabled || testing.Short() {
		bounds = limits{waiters: 2, waits: 2, notifiers: 1, items: 1}
	}
	bounds.kinds = []kind{claimKind, decliningKind, unreadyKind, ticketKind}
	exploreAll(t, bounds)
}

// The worlds have only tickets, because a fault leaves the goroutines of waits asleep.
func TestExplorationFindsASabotagedLine(t *testing.T) {
	for want, sabotage := range map[string]func(*notifyList){
		"the line does not hold the right waiters": func(l *notifyList) { l.head = l.tail },
		"a back link is wrong":                     func(l *notifyList) { l.tail.prev = nil },
		"tickets are out of order":                 func(l *notifyList) { l.tail.ticket = l.head.ticket },
		"a waiter in line has a spent ticket":      func(l *notifyList) { l.notify = l.wait },
		"a waiter in line has a wake-up":           func(l *notifyList) { l.head.wake() },
		"the line does not end where it should":    func(l *notifyList) { l.tail = l.head },
		"Waiters is wrong":                         func(l *notifyList) { l.length.Add(1) },
	} {
		synctest.Test(t, func(t *testing.T) {
			_, err := explore.All(func() explore.World[step] {
				return sabotagedWorld{newWorld(limits{waiters: 2, waits: 2, kinds: []kind{ticketKind}}), sabotage}
			})
			require.Error(t, err, want)
			assert.Contains(t, err.Error(), want)
		})
	}
}

// A sabotagedWorld has its real line damaged once two stand in it.
type sabotagedWorld struct {
	*world
	sabotage func(*notifyList)
}

func (w sabotagedWorld) Take(s step) {
	w.world.Take(s)
	if len(w.line) == 2 {
		w.sabotage(&w.cond.list)
	}
}

func exploreAll(t *testing.T, bounds limits) {
	synctest.Test(t, func(t *testing.T) {
		tally, err := explore.All(func() explore.World[step] { return newWorld(bounds) })
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("%+v: %v", bounds, tally)
	})
}

// A world is one run of the exploration. Each wait is the real Cond.wait on a
// goroutine of its own, which the world holds inside L.Unlock until a step lets
// it go on. Beside the real line it keeps the line that the contract calls for;
// Fault compares them.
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
		a.w, a.phase = &a.ticket.w.waiter, sleeping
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

// The world's claimers run the whole of WaitClaim, each for one item of the stock.
// The world's L excludes no one, so a claimer is held at each run of its own
// claim, and the step that lets it go on stands for its getting L.

func (k kind) claims() bool { return k == claimKind || k == decliningKind }

func (w *world) joinToClaim(a *actor) {
	ctx, cancel := context.WithCancel(context.Background())
	a.w, a.cancel, a.turn, a.notified = new(waiter), cancel, make(chan struct{}), make(chan bool, 1)
	a.want = byBroadcastReady // on entry it is like one that a broadcast has woken
	go func() {
		a.notified <- nil == w.cond.WaitClaim(ctx, func() bool {
			if !w.runningClaims {
				a.phase = claiming
				<-a.turn
			}
			if w.stock == 0 || a.kind == decliningKind && ctx.Err() != nil {
				return false
			}
			w.stock--
			a.taken++
			return true
		})
	}()
	synctest.Wait()
	w.ownClaim(a)
}

// serve gives a an item in the model, if its claim should succeed.
func (w *world) serve(a *actor) bool {
	if !a.kind.claims() || w.wantStock == 0 || a.kind == decliningKind && a.alarm == rung {
		return false
	}
	w.wantStock--
	a.wantTaken++
	return true
}

// ownClaim lets a run its claim, and go on until it returns or unlocks L again.
func (w *world) ownClaim(a *actor) {
	returns := w.serve(a) || a.want == expired
	switch {
	case returns:
	case a.alarm == quiet:
		a.want, w.line = unmarked, append(w.line, a)
	case a.want == signalled:
		returns = true
		w.signal(1)
	default:
		a.want = expired // on entry to its next wait
	}
	a.phase, a.gate, w.joining = unlocking, make(chan struct{}), a
	a.turn <- struct{}{}
	synctest.Wait()
	w.expect(returns == (len(a.notified) > 0), "WaitClaim returned when it should wait, or the reverse")
	if tail := w.cond.list.tail; a.want == unmarked && tail != nil {
		a.w = tail
	}
}

// selectReady models BroadcastReady, or with pickOne SignalReady.
func (w *world) selectReady(pickOne bool) (notified int, stopped bool) {
	for _, a := range slices.Clone(w.line) {
		served := w.serve(a)
		if served || !a.kind.claims() && a.kind != unreadyKind {
			w.leave(a, byBroadcastReady)
			notified++
		}
		if served && pickOne {
			return notified, true
		}
	}
	return notified, false
}

func (w *world) checkClaims() {
	w.expect(w.stock == w.wantStock, "the stock is wrong")
	for _, a := range w.actors {
		w.expect(a.taken == a.wantTaken, "an item went to the wrong claim")
		w.expect(a.phase != claiming || a.taken == 0, "a claim is run again after it succeeded")
		w.expect(a.phase != claiming || a.want != unmarked, "a claimer woke with no outcome")
	}
}

// The rest of this file keeps the line that the contract calls for, and judges the world by it.

// leave takes a out of the expected line and reports whether it was there.
func (w *world) leave(a *actor, why outcome) bool {
	i := slices.Index(w.line, a)
	if i >= 0 {
		a.want, w.line = why, slices.Delete(w.line, i, i+1)
	}
	return i >= 0
}

func (w *world) signal(n int) int {
	n = min(n, len(w.line))
	for range n {
		w.leave(w.line[0], signalled)
	}
	return n
}

func (w *world) broadcast() int {
	n := len(w.line)
	for range n {
		w.leave(w.line[0], byBroadcastReady)
	}
	return n
}

// expect records the first fault. It is far cheaper than an assertion.
func (w *world) expect(holds bool, fault string) {
	if !holds && w.fault == "" {
		w.fault = fault
	}
}

func (w *world) Fault() string {
	w.checkLine()
	w.checkClaims()
	w.checkNobodyNotifiedSleeps()
	return w.fault
}

func (w *world) checkLine() {
	list := &w.cond.list
	var prev *waiter
	next := list.head
	for _, a := range w.line {
		if next != a.w {
			w.expect(false, "the line does not hold the right waiters in order")
			return
		}
		w.expect(next.prev == prev, "a back link is wrong")
		w.expect(prev == nil || prev.ticket < next.ticket, "tickets are out of order")
		w.expect(list.holds(next) && next.ticket < list.wait, "a waiter in line has a spent ticket or an outcome")
		w.expect(len(next.wakeups) == 0, "a waiter in line has a wake-up")
		prev, next = next, next.next
	}
	w.expect(next == nil && list.tail == prev, "the line does not end where it should")
	w.expect(w.cond.Waiters() == len(w.line), "Waiters is wrong")
}

func (w *world) checkReturn(a *actor, notified bool) {
	w.expect(a.want != unmarked, "a wait returned with no outcome")
	if a.kind.claims() {
		w.expect(notified == (a.taken == 1), "WaitClaim's result does not say whether its claim succeeded")
		w.expect(notified || w.last == opClaim, "WaitClaim failed without a last run of its claim")
	} else {
		w.expect(notified == (a.want != expired), "a wait reported the wrong outcome")
	}
	w.expect(a.alarm != fired, "a waiter was recycled with its timer's function still to run")
	w.expect(len(a.w.wakeups) == 0, "a waiter was recycled with a wake-up in it")
	w.expect(a.w.timer == nil || !a.w.timer.Stop(), "a waiter was recycled with its timer running")
	w.expect(a.w.place == place{} && !a.w.volunteered.Load(), "a waiter was recycled with state from its last use")
}

// checkNobodyNotifiedSleeps applies whenever nothing is under way, so that a
// later cancellation or notification cannot cover for a lost wake-up.
func (w *world) checkNobodyNotifiedSleeps() {
	if len(w.underWay(nil)) > 0 {
		return
	}
	for _, a := range w.actors {
		if a.phase == sleeping && a.want != unmarked {
			w.expect(a.kind == ticketKind && len(a.ticket.C) == 1, "a waiter that has left the line is still asleep")
		}
	}
}

// End releases the plain waits that nobody notified, and checks that no
// wake-up is left over: each was collected by a wait, read, or passed on.
func (w *world) End() (fault string) {
	if w.fault != "" {
		return w.fault // the line may be too broken to broadcast to
	}
	remaining := slices.Clone(w.line)
	w.cond.Broadcast()
	synctest.Wait()
	for _, a := range w.actors {
		if slices.Contains(remaining, a) {
			w.expect(len(a.notified) == 1 && <-a.notified, "the closing Broadcast missed a waiter")
		} else {
			w.expect(a.phase == finished, "a wait never returned")
		}
		w.expect(len(a.w.wakeups) == 0 || a.kind == ticketKind && a.want == byBroadcastReady, "a wake-up is left over")
	}
	return w.fault
}

// State leaves out which actor is which, and what those that have finished once did.
func (w *world) State() string {
	var chains []string
	for _, a := range w.actors {
		inBatch := slices.Contains(w.batches, a.w) && w.owner(a.w) == a
		if a.phase == finished && !inBatch || w.isLinkedTo(a.w) {
			continue
		}
		chain := []byte{bit(inBatch)}
		for link := a.w; link != nil; link = link.next {
			chain = w.describe(chain, w.owner(link))
		}
		chains = append(chains, string(chain))
	}
	slices.Sort(chains)
	var spareTimers []byte
	for _, spare := range w.spare[max(0, len(w.spare)-w.left.waits):] {
		spareTimers = append(spareTimers, bit(spare.timer != nil))
	}
	return fmt.Sprint(w.left.waiters, w.left.waits, w.left.notifiers, w.left.items, w.stock, spareTimers, strings.Join(chains, "|"))
}

func (w *world) describe(to []byte, a *actor) []byte {
	kind, want := a.kind, a.want
	if kind == unreadyKind && want != unmarked {
		kind = contextKind // a condition matters only in line
	}
	if kind != ticketKind && !kind.claims() && want == byBroadcastReady {
		want = signalled // only Stop and WaitClaim tell them apart
	}
	return append(to, byte(kind), byte(want), byte(a.phase), byte(a.alarm), byte(a.taken), byte(len(a.w.wakeups)),
		bit(a.w.timer != nil && w.left.waits > 0))
}

func (w *world) isLinkedTo(target *waiter) bool {
	return slices.ContainsFunc(w.actors, func(a *actor) bool { return a.w.next == target })
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}
