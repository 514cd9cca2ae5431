package recipes

import (
	"context"
	"os"
	"sync"
	"time"
)

type Deadline struct {
	mu     sync.Mutex
	parent context.Context
	ctx    context.Context
	expire func()      // ends ctx, and no later context
	timer  *time.Timer // calls expire; may be nil
}

func NewDeadline(parent context.Context) *Deadline {
	d := &Deadline{parent: parent}
	d.renew()
	return d
}

func (d *Deadline) renew() {
	ctx, cancel := context.WithCancelCause(d.parent)
	d.ctx, d.expire = ctx, func() { cancel(os.ErrDeadlineExceeded) }
}

func (d *Deadline) Set(t time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer != nil && !d.timer.Stop() {
		d.expire() // the old deadline has passed, but its timer may have yet to say so
	}
	d.timer = nil
	if d.ctx.Err() != nil {
		d.renew()
	}
	if left := time.Until(t); left > 0 {
		d.timer = time.AfterFunc(left, d.expire)
	} else if !t.IsZero() {
		d.expire()
	}
}

func (d *Deadline) Context() context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.ctx
}
