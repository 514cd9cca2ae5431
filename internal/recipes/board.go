package recipes

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

type watch struct {
	changed ctxcond.Cond
	callers int // changed.Waiters would miss those that are awake and may wait again
}

type Board struct {
	mu      sync.Mutex
	texts   map[string]string
	watches map[string]*watch
}

func NewBoard() *Board {
	return &Board{texts: map[string]string{}, watches: map[string]*watch{}}
}

func (b *Board) Set(key, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if text == "" {
		delete(b.texts, key)
	} else {
		b.texts[key] = text
	}
	if w := b.watches[key]; w != nil {
		w.changed.Broadcast()
	}
}

func (b *Board) Next(ctx context.Context, key, seen string) (string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	w := b.watches[key]
	if w == nil {
		w = &watch{changed: ctxcond.Cond{L: &b.mu}}
		b.watches[key] = w
	}
	w.callers++
	defer func() {
		if w.callers--; w.callers == 0 {
			delete(b.watches, key)
		}
	}()
	err := w.changed.WaitFor(ctx, func() bool { return b.texts[key] != seen })
	return b.texts[key], err
}
