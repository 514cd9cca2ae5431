package ctxcond

import (
	"cmp"
	"context"
)

// A contextWatch is how one call of a Wait method reads its context.
//
// A framework's pooled or wrapped Context may close Done while Err is nil, or take
// back either answer. So the context has ended once either has said so, and the
// watch keeps what it was told.
type contextWatch struct {
	ctx  context.Context
	done <-chan struct{} // fetched on first need, as Done may allocate
	err  error           // why ctx ended; nil until that is seen, and then constant
}

func watchContext(ctx context.Context) contextWatch {
	if ctx == nil {
		panic("ctxcond: wait with nil context")
	}
	return contextWatch{ctx: ctx}
}

// ended reports whether the context has ended. If so err is set, and if not done is.
func (w *contextWatch) ended() bool {
	if w.err == nil {
		w.err = w.ctx.Err()
	}
	if w.err != nil {
		return true
	}
	if w.done == nil {
		w.done = w.ctx.Done()
	}
	select {
	case <-w.done:
		w.sawDone()
		return true
	default:
		return false
	}
}

// sawDone sets err after a receive from done.
func (w *contextWatch) sawDone() {
	w.err = cmp.Or(w.ctx.Err(), context.Canceled)
}
