package main

import (
	"container/list"
	"context"
	"slices"
	"strconv"
	"sync"
)

type queues interface {
	Put(key, item string)
	Take(ctx context.Context, keys ...string) (key, item string, err error)
}

// onSeveralKeys has each waiter take from three keys. They are all its own, or else the last
// is one that every waiter shares and that gets every item.
func onSeveralKeys(q queues, waiters int, shared bool) keyed {
	const keysEach = 3
	keys := make([][keysEach]string, waiters)
	for i := range waiters * keysEach {
		keys[i/keysEach][i%keysEach] = strconv.Itoa(i)
	}
	put := func(waiter, round int) { q.Put(keys[waiter][(waiter+round)%keysEach], "item") }
	if shared {
		for i := range keys {
			keys[i][keysEach-1] = "shared"
		}
		put = func(int, int) { q.Put("shared", "item") }
	}
	return keyed{put, func(ctx context.Context, waiter, _ int) { _, _, _ = q.Take(ctx, keys[waiter][:]...) }}
}

// channelQueues keeps the promises of recipes.Queues, and sends each item straight to a
// channel of its taker's own.
type channelQueues struct {
	mu    sync.Mutex
	items map[string][]string
	lines map[string]*list.List
}

type channelTaker struct {
	ctx    context.Context
	got    chan [2]string // a key and its item
	keys   []string
	places []*list.Element
}

func newChannelQueues() *channelQueues {
	return &channelQueues{items: map[string][]string{}, lines: map[string]*list.List{}}
}

func (q *channelQueues) Put(key, item string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for line := q.lines[key]; line != nil && line.Len() > 0; {
		t := line.Front().Value.(*channelTaker)
		if q.leave(t); t.ctx.Err() == nil {
			t.got <- [2]string{key, item}
			return
		}
	}
	q.items[key] = append(q.items[key], item)
}

func (q *channelQueues) Take(ctx context.Context, keys ...string) (key, item string, err error) {
	if err := ctx.Err(); err != nil {
		return "", "", err
	}
	q.mu.Lock()
	for _, key := range keys {
		if items := q.items[key]; items != nil {
			item, items[0] = items[0], ""
			if q.items[key] = items[1:]; len(items) == 1 {
				delete(q.items, key)
			}
			q.mu.Unlock()
			return key, item, nil
		}
	}
	t := &channelTaker{ctx, make(chan [2]string, 1), slices.Clone(keys), make([]*list.Element, len(keys))}
	for i, key := range keys {
		line := q.lines[key]
		if line == nil {
			line = list.New()
			q.lines[key] = line
		}
		t.places[i] = line.PushBack(t)
	}
	q.mu.Unlock()
	select {
	case got := <-t.got:
		return got[0], got[1], nil
	case <-ctx.Done():
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.leave(t); len(t.got) == 0 {
		return "", "", ctx.Err()
	}
	got := <-t.got // it came as ctx ended
	return got[0], got[1], nil
}

func (q *channelQueues) leave(t *channelTaker) {
	for i, place := range t.places {
		line := q.lines[t.keys[i]]
		if line.Remove(place); line.Len() == 0 {
			delete(q.lines, t.keys[i])
		}
	}
	t.places = nil
}
