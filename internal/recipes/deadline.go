package recipes

import (
	"context"
	"net"
	"os"
	"sync"
	"time"
)

type Deadline struct {
	mu     sync.Mutex
	parent context.Context
	cancel context.CancelCauseFunc // ends parent
	ctx    context.Context
	expire func()      // ends ctx, and no later context
	timer  *time.Timer // calls expire; may be nil
	armed  bool        // timer was left running
}

func NewDeadline(parent context.Context) *Deadline {
	d := new(Deadline)
	d.parent, d.cancel = context.WithCancelCause(parent)
	d.renew()
	return d
}

func (d *Deadline) renew() {
	ctx, cancel := context.WithCancelCause(d.parent)
	d.ctx, d.timer, d.expire = ctx, nil, func() { cancel(os.ErrDeadlineExceeded) }
}

func (d *Deadline) Set(t time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.armed && !d.timer.Stop() {
		d.expire() // the old deadline has passed, but its timer may have yet to say so
	}
	if d.ctx.Err() != nil {
		d.renew()
	}
	left := time.Until(t)
	switch d.armed = left > 0 && d.ctx.Err() == nil; {
	case d.armed && d.timer != nil:
		d.timer.Reset(left)
	case d.armed:
		d.timer = time.AfterFunc(left, d.expire)
	case !t.IsZero():
		d.expire()
	}
}

func (d *Deadline) Context() context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.ctx
}

// Close frees the timer and the context. A later Set does nothing.
func (d *Deadline) Close() {
	d.cancel(net.ErrClosed)
	d.Set(time.Time{})
}
