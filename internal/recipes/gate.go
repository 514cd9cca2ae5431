package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

type Gate struct {
	mu     ctxcond.Monitor
	isOpen *ctxcond.Guard
	open   bool
}

func NewGate() *Gate {
	g := new(Gate)
	g.isOpen = g.mu.NewGuard(func() bool { return g.open })
	return g
}

func (g *Gate) Set(open bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open = open
}

func (g *Gate) Pass(ctx context.Context) error {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.isOpen.Wait(ctx)
}
