package ctxcond

import (
	"context"
	"slices"
	"testing/synctest"
)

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
