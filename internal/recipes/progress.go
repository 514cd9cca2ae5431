package recipes

import (
	"context"
	"net/http"
	"sync"

	"github.com/ctxcond/ctxcond"
)

type Progress struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	steps   int
	closed  bool
}

func NewProgress(server *http.Server) *Progress {
	p := new(Progress)
	p.changed = ctxcond.NewCond(&p.mu)
	server.RegisterOnShutdown(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.closed = true
		p.changed.Broadcast()
	})
	return p
}

func (p *Progress) Step() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.steps++
	p.changed.BroadcastReady()
}

func (p *Progress) Await(ctx context.Context, steps int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	err := p.changed.WaitFor(ctx, func() bool { return p.steps >= steps || p.closed })
	if err == nil && p.steps < steps {
		return http.ErrServerClosed // answer 503
	}
	return err
}
