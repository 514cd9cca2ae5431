package main

import (
	"context"
	"fmt"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// monitorWorkloads compare a Monitor with what people write in its place: a lock, and a
// channel that is closed and replaced on each change.
func monitorWorkloads(shrink, microsecond int) []workload {
	queueing := func(producers, consumers, items int) workload {
		run := func(q gauge) sample { return passItems(q, producers, consumers, items, microsecond/2) }
		return workload{fmt.Sprintf("Monitor, queue %d+%d", producers, consumers), "item", false, []entry{
			{name: closeReplace.name, run: func() sample { return run(newChannelGauge(false)) }},
			{name: "the same, made on need", run: func() sample { return run(newChannelGauge(true)) }},
			{name: "Monitor", run: func() sample { return run(new(monitorGauge)) }},
		}}
	}
	watching := func(name, unit string, run func(versioned) sample) workload {
		return workload{name, unit, false, []entry{
			{name: closeReplace.name, run: func() sample { return run(&channelVersion{changed: make(chan struct{})}) }},
			{name: "Monitor", run: func() sample { return run(new(monitorVersion)) }},
		}}
	}
	return []workload{
		queueing(4, 4, 64_000/shrink),
		queueing(64, 64, 64_000/shrink),
		queueing(1, crowd, 60_000/shrink),
		watching("Monitor, 10000 watchers", "wait", func(v versioned) sample { return watchTogether(v, 10_000/shrink, 5) }),
		watching("Monitor, own versions", "update", func(v versioned) sample { return watchApart(v, crowd/shrink) }),
		{"Monitor, idle Lock", "pair", false, []entry{
			{name: "sync.RWMutex", run: func() sample { return lockAndUnlock(new(sync.RWMutex), 4_000_000/shrink) }},
			{name: "Monitor", run: func() sample { return lockAndUnlock(new(ctxcond.Monitor), 4_000_000/shrink) }},
		}},
	}
}

// A gauge is a queue's length. Its move waits while that is blockedAt, and then adds by.
type gauge interface {
	move(ctx context.Context, by, blockedAt int)
}

type monitorGauge struct {
	mu     ctxcond.Monitor
	length int
}

func (g *monitorGauge) move(ctx context.Context, by, blockedAt int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.mu.WaitFor(ctx, func() bool { return g.length != blockedAt }) == nil {
		g.length += by
	}
}

// A channelGauge has one channel. One for each side of the queue was no faster.
type channelGauge struct {
	mu      sync.Mutex
	changed channelCond
	onNeed  bool // the next channel is made when someone waits, and not at each change
	length  int
}

func newChannelGauge(onNeed bool) *channelGauge {
	g := &channelGauge{onNeed: onNeed}
	g.changed.mu = &g.mu
	return g
}

func (g *channelGauge) move(ctx context.Context, by, blockedAt int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.length == blockedAt {
		g.changed.wait(ctx)
	}
	g.length += by
	if g.changed.Broadcast(); !g.onNeed {
		g.changed.changed = make(chan struct{})
	}
}

// passItems is the queue workload, with any number on each side that divides items.
func passItems(q gauge, producers, consumers, items, spins int) (s sample) {
	s.start()
	spawn(consumers+producers, func(ctx context.Context, i int) {
		if i < consumers {
			for range items / consumers {
				q.move(ctx, -1, 0)
				spin(spins)
			}
			return
		}
		for range items / producers {
			q.move(ctx, +1, queueCapacity)
		}
	})()
	s.stop(items)
	return s
}

func lockAndUnlock(l sync.Locker, pairs int) (s sample) {
	s.start()
	for range pairs {
		l.Lock()
		l.Unlock() //lint:ignore SA2001 the lock itself is what is measured
	}
	s.stop(pairs)
	return s
}
