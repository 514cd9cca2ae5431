package recipes

import (
	"bytes"
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

type pipe struct {
	mu       sync.Mutex
	changed  *ctxcond.Cond
	deadline *Deadline
	data     bytes.Buffer
	closed   bool
}

func (p *pipe) Read(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	ctx := p.deadline.Context()
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.changed.BroadcastReady() // even after a timeout, which could waste a Signal
	_ = p.changed.WaitFor(ctx, func() bool { return p.closed || p.data.Len() > 0 })
	if !p.closed && ctx.Err() != nil { // even if there is data
		return 0, context.Cause(ctx)
	}
	return p.data.Read(b) // io.EOF if there is none
}

// Close is the writer's: readers get the data that is left, and then io.EOF.
func (p *pipe) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true // first, so that no call reports a timeout
	p.changed.Broadcast()
	p.deadline.Close()
	return nil
}
