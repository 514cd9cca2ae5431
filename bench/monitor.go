package main

import (
	"context"
	"fmt"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// monitorWorkloads compare a Monitor with the best that people write in its place: a
// channel that is made when someone waits and closed by the next change or, for a plain
// count, a buffered channel.
func monitorWorkloads(shrink, microsecond int) []workload {
	queueing := func(producers, consumers int) workload {
		run := func(q gauge) sample { return passItems(q, producers, consumers, 64_000/shrink, microsecond/2) }
		return workload{fmt.Sprintf("Monitor, queue %d+%d", producers, consumers), "item", false, []entry{
			{name: closeReplace.name, run: func() sample { return run(newChannelGauge()) }},
			{name: "WaitFor", run: func() sample { return run(new(waitForGauge)) }},
			{name: "Guard", run: func() sample { return run(newGuardGauge()) }},
		}}
	}
	watched := func(name string, w watching) workload {
		w.spins = 2 * microsecond
		return workload{name, "wait", false, []entry{
			{name: closeReplace.name, run: func() sample { return w.run(newLoopVersion(closeReplace)) }},
			{name: "WaitFor", run: func() sample { return w.run(new(monitorVersion)) }},
		}}
	}
	limiting := func(name string, callers, turns int) workload {
		return workload{name, "turn", false,
			lending(func(s slots) sample { return takeTurns(s, callers, turns, 2*microsecond) }, channelLender, guardLender)}
	}
	return []workload{
		queueing(4, 4),
		queueing(64, 64),
		queueing(1, crowd),
		watched("Monitor, watchers", watching{watchers: 10_000 / shrink, versions: 5}),
		watched("Monitor, thresholds", watching{watchers: crowd / shrink, versions: crowd / shrink, apart: true}),
		limiting("Monitor, limiter", 64, 300/shrink),
		limiting("Monitor, burst", 20_000/shrink, 1),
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

type waitForGauge struct {
	mu     ctxcond.Monitor
	length int
}

func (g *waitForGauge) move(ctx context.Context, by, blockedAt int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.mu.WaitFor(ctx, func() bool { return g.length != blockedAt }) == nil {
		g.length += by
	}
}

type guardGauge struct {
	mu                ctxcond.Monitor
	notEmpty, notFull *ctxcond.Guard
	length            int
}

func newGuardGauge() *guardGauge {
	g := new(guardGauge)
	g.notEmpty = g.mu.NewGuard(func() bool { return g.length > 0 })
	g.notFull = g.mu.NewGuard(func() bool { return g.length < queueCapacity })
	return g
}

func (g *guardGauge) move(ctx context.Context, by, blockedAt int) {
	unblocked := g.notFull
	if blockedAt == 0 {
		unblocked = g.notEmpty
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if unblocked.Wait(ctx) == nil {
		g.length += by
	}
}

// A channelGauge has one channel. One for each side of the queue was no faster.
type channelGauge struct {
	mu      sync.Mutex
	changed channelCond
	length  int
}

func newChannelGauge() *channelGauge {
	g := new(channelGauge)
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
	g.changed.Broadcast()
}

// passItems is the queue workload, with any number on each side, and work on both.
func passItems(q gauge, producers, consumers, items, spins int) (s sample) {
	items -= items % max(producers, consumers) // which the smaller number must divide
	s.start()
	spawn(producers+consumers, func(ctx context.Context, i int) {
		if i < producers {
			for range items / producers {
				spin(spins)
				q.move(ctx, +1, queueCapacity)
			}
			return
		}
		for range items / consumers {
			q.move(ctx, -1, 0)
			spin(spins)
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
