package main

import (
	"context"
	"strconv"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// A board is a text for each key, as in the manual's Board.
type board interface {
	Set(key, text string)
	Next(ctx context.Context, key, seen string) (string, error)
}

func onBoard(b board, waiters, rounds int) keyed {
	names := make([]string, max(waiters, rounds+1)) // both keys and texts; the first is empty
	for i := 1; i < len(names); i++ {
		names[i] = strconv.Itoa(i)
	}
	return keyed{
		func(waiter, round int) { b.Set(names[waiter], names[round+1]) },
		func(ctx context.Context, waiter, round int) { _, _ = b.Next(ctx, names[waiter], names[round]) },
	}
}

// A condBoard has one Cond for all its keys.
type condBoard struct {
	mu      sync.Mutex
	changed ctxcond.Cond
	texts   map[string]string
}

func newCondBoard() *condBoard {
	b := &condBoard{texts: map[string]string{}}
	b.changed.L = &b.mu
	return b
}

func (b *condBoard) Set(key, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.texts[key] = text
	b.changed.BroadcastReady()
}

func (b *condBoard) Next(ctx context.Context, key, seen string) (string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	err := b.changed.WaitFor(ctx, func() bool { return b.texts[key] != seen })
	return b.texts[key], err
}

type monitorBoard struct {
	mu    ctxcond.Monitor
	texts map[string]string
}

func (b *monitorBoard) Set(key, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.texts[key] = text
}

func (b *monitorBoard) Next(ctx context.Context, key, seen string) (string, error) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	err := b.mu.WaitFor(ctx, func() bool { return b.texts[key] != seen })
	return b.texts[key], err
}

type channelBoard struct {
	channelPerKey[string]
	texts map[string]string
}

func (b *channelBoard) Set(key, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.texts[key] = text
	b.notify(key)
}

func (b *channelBoard) Next(ctx context.Context, key, seen string) (string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.texts[key] == seen {
		if err := ctx.Err(); err != nil {
			return seen, err
		}
		b.wait(ctx, key)
	}
	return b.texts[key], nil
}

// A channelPerKey has a channel for a key only while someone waits for it. Its methods are
// called with mu held.
type channelPerKey[Key comparable] struct {
	mu      sync.Mutex
	watches map[Key]*channelWatch
}

type channelWatch struct {
	changed chan struct{}
	callers int
}

func (c *channelPerKey[Key]) notify(key Key) {
	if w := c.watches[key]; w != nil {
		delete(c.watches, key)
		close(w.changed)
	}
}

func (c *channelPerKey[Key]) wait(ctx context.Context, key Key) {
	if c.watches == nil {
		c.watches = map[Key]*channelWatch{}
	}
	w := c.watches[key]
	if w == nil {
		w = &channelWatch{changed: make(chan struct{})}
		c.watches[key] = w
	}
	w.callers++
	c.mu.Unlock()
	select {
	case <-w.changed:
		c.mu.Lock()
	case <-ctx.Done():
		c.mu.Lock()
		if w.callers--; w.callers == 0 && c.watches[key] == w {
			delete(c.watches, key)
		}
	}
}
