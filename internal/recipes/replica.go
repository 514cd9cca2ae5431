package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

type Replica struct {
	mu      ctxcond.Monitor
	version uint64
	text    string
}

func (r *Replica) Apply(version uint64, text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if version > r.version {
		r.version, r.text = version, text
	}
}

func (r *Replica) Read(ctx context.Context, atLeast uint64) (string, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if err := r.mu.WaitFor(ctx, func() bool { return r.version >= atLeast }); err != nil {
		return "", err
	}
	return r.text, nil
}
