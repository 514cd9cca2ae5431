package main

import (
	"context"
	"slices"
	"strconv"
	"sync"

	"github.com/ctxcond/ctxcond/internal/recipes"
)

// A keyedLine wakes those who wait on any of several keys. It is called with the lock held.
type keyedLine interface {
	Wait(ctx context.Context, keys []string, claim func() bool) error
	Notify(key string)
}

func newKeyedCond(mu *sync.Mutex) keyedLine { return recipes.NewKeyedCond(mu) }

// onSeveralKeys has each waiter take an item from whichever of its three keys gets one.
func onSeveralKeys(waiters int, newLine func(*sync.Mutex) keyedLine) keyed {
	const keysEach = 3
	var mu sync.Mutex
	line, items, keys := newLine(&mu), map[string]int{}, make([][]string, waiters)
	for i := range waiters * keysEach {
		keys[i/keysEach] = append(keys[i/keysEach], strconv.Itoa(i))
	}
	return keyed{func(waiter, round int) {
		mu.Lock()
		defer mu.Unlock()
		key := keys[waiter][(waiter+round)%keysEach]
		items[key]++
		line.Notify(key)
	}, func(ctx context.Context, waiter, _ int) {
		mu.Lock()
		defer mu.Unlock()
		_ = line.Wait(ctx, keys[waiter], func() bool {
			i := slices.IndexFunc(keys[waiter], func(key string) bool { return items[key] > 0 })
			if i >= 0 {
				items[keys[waiter][i]]--
			}
			return i >= 0
		})
	}}
}

// A channelLine lists a channel for each waiter under each of its keys.
type channelLine struct {
	mu    *sync.Mutex
	byKey map[string][]chan struct{}
}

func newChannelLine(mu *sync.Mutex) keyedLine { return channelLine{mu, map[string][]chan struct{}{}} }

func (l channelLine) Wait(ctx context.Context, keys []string, claim func() bool) error {
	own := make(chan struct{}, 1)
	for _, key := range keys {
		l.byKey[key] = append(l.byKey[key], own)
	}
	defer func() {
		for _, key := range keys {
			if rest := slices.DeleteFunc(l.byKey[key], func(c chan struct{}) bool { return c == own }); len(rest) > 0 {
				l.byKey[key] = rest
			} else {
				delete(l.byKey, key)
			}
		}
	}()
	for !claim() {
		if err := ctx.Err(); err != nil {
			return err
		}
		l.mu.Unlock()
		select {
		case <-own:
		case <-ctx.Done():
		}
		l.mu.Lock()
	}
	return nil
}

func (l channelLine) Notify(key string) {
	for _, c := range l.byKey[key] {
		select {
		case c <- struct{}{}:
		default:
		}
	}
}
