package recipes

import (
	"container/list"
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// Call a KeyedCond's methods with mu held.
type KeyedCond struct {
	mu    *sync.Mutex
	lines map[string]*list.List // each waiter's own *ctxcond.Cond, oldest first
}

func NewKeyedCond(mu *sync.Mutex) *KeyedCond {
	return &KeyedCond{mu, map[string]*list.List{}}
}

// Wait takes a condition or a claim that depends only on keys.
func (k *KeyedCond) Wait(ctx context.Context, keys []string, claim func() bool) error {
	own := ctxcond.NewCond(k.mu)
	for _, key := range keys {
		line := k.lines[key]
		if line == nil {
			line = list.New()
			k.lines[key] = line
		}
		entry := line.PushBack(own)
		defer func() {
			if line.Remove(entry); line.Len() == 0 {
				delete(k.lines, key)
			}
		}()
	}
	return own.WaitClaim(ctx, claim)
}

// Notify follows every change to key.
func (k *KeyedCond) Notify(key string) {
	if line := k.lines[key]; line != nil {
		for entry := line.Front(); entry != nil; entry = entry.Next() {
			entry.Value.(*ctxcond.Cond).BroadcastReady()
		}
	}
}
