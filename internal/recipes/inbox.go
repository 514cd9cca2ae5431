package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

type Inbox struct {
	mu    ctxcond.Monitor
	items []string
}

func (b *Inbox) Put(item string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.items = append(b.items, item)
}

func (b *Inbox) Get(ctx context.Context) (string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.mu.WaitFor(ctx, func() bool { return len(b.items) > 0 }); err != nil {
		return "", err
	}
	item := b.items[0]
	b.items[0] = ""
	b.items = b.items[1:]
	return item, nil
}
