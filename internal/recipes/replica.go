package recipes

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

type Replica struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version uint64
	text    string
}

func NewReplica() *Replica {
	r := new(Replica)
	r.changed = ctxcond.NewCond(&r.mu)
	return r
}

func (r *Replica) Apply(version uint64, text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if version > r.version {
		r.version, r.text = version, text
		r.changed.BroadcastReady()
	}
}

func (r *Replica) Read(ctx context.Context, atLeast uint64) (string, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.changed.WaitFor(ctx, func() bool { return r.version >= atLeast }); err != nil {
		return "", err
	}
	return r.text, nil
}
