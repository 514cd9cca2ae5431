package ctxcond

import "sync"

// This file hands the write lock to a waiter that has been overtaken.
//
// Nobody else can have the lock until that waiter runs. A processor usually runs next whichever
// goroutine it woke last, so the caller of Unlock must neither wake another nor keep the
// processor: it sleeps until the waiter has started. docs/design.md says why it can neither
// just return nor call runtime.Gosched.

// markOvertaken records that w, which holds the write lock, was woken in vain.
func (w *monitorWaiter) markOvertaken() {
	w.overtaken = true
	// The waiter makes the channel, as one made by an Unlock in a synctest bubble could not be
	// used outside it. A value still in it belongs to an earlier Unlock that has yet to receive.
	if w.started == nil || len(w.started) != 0 {
		w.started = make(chan struct{}, 1)
	}
}

// handOver wakes w, which has been roused to stateHanded. With await, it then sleeps until w
// has started. w runs none of its caller's code before that, whether or not its context ends.
func (w *monitorWaiter) handOver(await bool) {
	started := w.started // once woken, w may be reused
	w.awaited = await
	w.wake()
	if await {
		<-started
	}
}

// retake gets the lock back for w, whose sleep has ended.
func (w *monitorWaiter) retake(held sync.Locker) {
	if w.state.Load() != stateHanded {
		held.Lock()
	} else if w.awaited {
		// The buffer is for a w that gets here first. If it blocked, it would once more be
		// holding the lock and not running when the Unlock returned.
		w.started <- struct{}{}
	}
}
