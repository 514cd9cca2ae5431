package ctxcond

import (
	"fmt"
	"slices"
	"strings"
	"testing/synctest"
)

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
