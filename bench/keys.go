package main

import (
	"context"
	"fmt"
	"strconv"
	"sync"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/recipes"
)

// keyedWorkloads have waiters that each want their own key, stream or version. The baseline
// has a channel for each.
func keyedWorkloads(shrink, microsecond int) (all []workload) {
	for _, waiters := range []int{20, 200, 2000} {
		rounds := max(1, 10_000/waiters/shrink)
		timed := func(name string, start func() keyed) entry {
			return entry{name: name, run: func() sample { return start().run(waiters, rounds, 2*microsecond) }}
		}
		boarding := func(name string, start func() board) entry {
			return timed(name, func() keyed { return onBoard(start(), waiters, rounds) })
		}
		versioning := func(name string, start func() versioned) entry {
			return timed(name, func() keyed { return onVersions(start(), waiters) })
		}
		flowing := func(name string, scarce scarcity) workload {
			return workload{fmt.Sprintf("%s, %d waiters", name, waiters), "wait", false, []entry{
				timed("channel for each", func() keyed { return onChannelFlow(waiters, scarce) }),
				timed("Conn", func() keyed { return onConn(waiters, scarce) }),
			}}
		}
		all = append(all,
			workload{fmt.Sprintf("Keys, %d waiters", waiters), "wait", false, []entry{
				boarding("channel for each", func() board { return &channelBoard{texts: map[string]string{}} }),
				boarding("Board", func() board { return recipes.NewBoard() }),
				boarding("Monitor.WaitFor", func() board { return &monitorBoard{texts: map[string]string{}} }),
			}},
			flowing("Streams' windows", scarceStreams),
			flowing("Connection's window", scarceConn),
			workload{fmt.Sprintf("Versions, %d waiters", waiters), "wait", false, []entry{
				versioning("channel for each", func() versioned { return new(channelVersion) }),
				versioning("Replica", func() versioned { return new(replicaVersion) }),
			}})
	}
	return all
}

// A keyed is a job in which each change serves one waiter.
type keyed struct {
	change func(waiter, round int)
	await  func(ctx context.Context, waiter, round int)
}

// run makes each change once the waiter that the last one served has worked on it.
func (k keyed) run(waiters, rounds, spins int) (s sample) {
	seen := make(chan struct{}, 1)
	s.start()
	left := spawn(waiters, func(ctx context.Context, waiter int) {
		for round := range rounds {
			k.await(ctx, waiter, round)
			spin(spins)
			seen <- struct{}{}
		}
	})
	for i := range rounds * waiters {
		k.change(i%waiters, i/waiters)
		<-seen
	}
	left()
	s.stop(rounds * waiters)
	return s
}

func onVersions(v versioned, waiters int) keyed {
	return keyed{
		func(int, int) { v.publish() },
		func(ctx context.Context, waiter, round int) { v.await(ctx, round*waiters+waiter+1) },
	}
}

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
