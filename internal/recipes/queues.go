package recipes

import (
	"container/list"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/ctxcond/ctxcond"
)

type taker struct {
	served ctxcond.Cond
	keys   []string
	places []*list.Element // one for each key, until it leaves
}

type Queues struct {
	mu    sync.Mutex
	items map[string][]string
	lines map[string]*list.List // of *taker, oldest first
}

func NewQueues() *Queues {
	return &Queues{items: map[string][]string{}, lines: map[string]*list.List{}}
}

func (q *Queues) Put(key, item string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.items[key] = append(q.items[key], item)
	for q.lines[key] != nil {
		t := q.lines[key].Front().Value.(*taker)
		q.leave(t) // it is served or cancelled, so no later Put need pass it
		if t.served.SignalReady() {
			return
		}
	}
}

func (q *Queues) Take(ctx context.Context, keys ...string) (key, item string, err error) {
	if len(keys) == 0 {
		return "", "", errors.New("no key to take from")
	}
	t := &taker{served: ctxcond.Cond{L: &q.mu}, keys: slices.Clone(keys)}
	claim := func() bool {
		i := slices.IndexFunc(t.keys, func(key string) bool { return q.items[key] != nil })
		if i < 0 || ctx.Err() != nil {
			return false
		}
		key = t.keys[i]
		items := q.items[key]
		item, items[0] = items[0], "" // or the array would keep the item
		if q.items[key] = items[1:]; len(items) == 1 {
			delete(q.items, key)
		}
		return true
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if !claim() {
		q.join(t)
		defer q.leave(t)
		err = t.served.WaitClaim(ctx, claim)
	}
	return key, item, err
}

func (q *Queues) join(t *taker) {
	for _, key := range t.keys {
		if q.lines[key] == nil {
			q.lines[key] = list.New()
		}
		t.places = append(t.places, q.lines[key].PushBack(t))
	}
}

func (q *Queues) leave(t *taker) {
	for i, place := range t.places {
		line := q.lines[t.keys[i]]
		if line.Remove(place); line.Len() == 0 {
			delete(q.lines, t.keys[i])
		}
	}
	t.places = nil
}
