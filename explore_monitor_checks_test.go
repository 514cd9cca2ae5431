package ctxcond

import "slices"

// This file judges a monitorWorld by what a Monitor promises.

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
