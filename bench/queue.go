package main

import (
	"context"
	"fmt"
	"sync"

	"github.com/ctxcond/ctxcond"
)

const queueCapacity = 16

// oneWaiterWorkloads are queues, in which a change can serve one waiter, and any will do.
func oneWaiterWorkloads(shrink, microsecond int) (all []workload) {
	add := func(name string, run func(gauge) sample) {
		all = append(all, workload{name, "item", false, []entry{
			named(channelLender.name, func() sample { return run(make(bufferGauge, queueCapacity)) }),
			named("Signal", func() sample { return run(newSidedGauge(false)) }),
			named("SignalReady", func() sample { return run(newSidedGauge(true)) }),
			named("BroadcastReady", func() sample { return run(newBroadcastGauge()) }),
			named("Guard", func() sample { return run(newGuardGauge()) }),
			named("Monitor.WaitFor", func() sample { return run(new(waitForGauge)) }),
		}})
	}
	for _, workers := range []int{100, crowd} {
		add(fmt.Sprintf("Idle workers, %d", workers), func(q gauge) sample { return feedIdle(q, workers, 5000/shrink, 2*microsecond) })
	}
	for _, t := range []traffic{{4, 4, microsecond / 2, microsecond / 2}, {1, crowd, microsecond / 2, microsecond / 2}} {
		add(fmt.Sprintf("Busy queue, %d+%d", t.producers, t.consumers), func(q gauge) sample { return t.pass(q, 32_000/shrink) })
	}
	return all
}

// feedIdle puts each item once the last has been worked on, so nearly all the workers are idle.
func feedIdle(q gauge, workers, items, spins int) (s sample) {
	done, over := make(chan struct{}, 1), false
	defer spawn(workers, func(ctx context.Context, _ int) {
		for q.move(ctx, -1, 0); !over; q.move(ctx, -1, 0) {
			spin(spins)
			done <- struct{}{}
		}
	})()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	untilOthersSleep()
	s.start()
	for range items {
		q.move(ctx, +1, queueCapacity)
		<-done
	}
	s.stop(items)
	over = true
	for range workers {
		q.move(ctx, +1, queueCapacity)
	}
	return s
}

// A gauge is a queue's length. Its move waits while that is blockedAt, and then adds by.
type gauge interface {
	move(ctx context.Context, by, blockedAt int)
}

// A condGauge is a queue with a condition variable for each side.
type condGauge struct {
	mu                sync.Mutex
	notFull, notEmpty cond
	length            int
}

func newCondGauge(who contender) *condGauge {
	g := new(condGauge)
	g.notFull, g.notEmpty = who.newCond(&g.mu), who.newCond(&g.mu)
	return g
}

func (g *condGauge) move(ctx context.Context, by, blockedAt int) {
	awaited, caused := g.notFull, g.notEmpty
	if blockedAt == 0 {
		awaited, caused = caused, awaited
	}
	g.mu.Lock()
	for g.length == blockedAt {
		awaited.wait(ctx)
	}
	g.length += by
	caused.Signal()
	g.mu.Unlock()
}

type bufferGauge chan struct{}

func (g bufferGauge) move(ctx context.Context, by, _ int) {
	if by > 0 {
		select {
		case g <- struct{}{}:
		case <-ctx.Done():
		}
		return
	}
	select {
	case <-g:
	case <-ctx.Done():
	}
}

// A sidedGauge has a Cond for each side, as the guide's Queue has.
type sidedGauge struct {
	mu                sync.Mutex
	notFull, notEmpty ctxcond.Cond
	length            int
	claims            bool // it uses WaitClaim and SignalReady, and not WaitFor and Signal
}

func newSidedGauge(claims bool) *sidedGauge {
	g := &sidedGauge{claims: claims}
	g.notFull.L, g.notEmpty.L = &g.mu, &g.mu
	return g
}

func (g *sidedGauge) move(ctx context.Context, by, blockedAt int) {
	awaited, caused := &g.notFull, &g.notEmpty
	if blockedAt == 0 {
		awaited, caused = caused, awaited
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.claims {
		_ = awaited.WaitClaim(ctx, func() bool {
			if g.length == blockedAt {
				return false
			}
			g.length += by
			return true
		})
		caused.SignalReady()
	} else if awaited.WaitFor(ctx, func() bool { return g.length != blockedAt }) == nil {
		g.length += by
		caused.Signal()
	}
}

type broadcastGauge struct {
	mu      sync.Mutex
	changed ctxcond.Cond
	length  int
}

func newBroadcastGauge() *broadcastGauge {
	g := new(broadcastGauge)
	g.changed.L = &g.mu
	return g
}

func (g *broadcastGauge) move(ctx context.Context, by, blockedAt int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.changed.WaitFor(ctx, func() bool { return g.length != blockedAt }) == nil {
		g.length += by
		g.changed.BroadcastReady()
	}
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

// A traffic is the two sides of a bounded queue. Each spins for each item, without the lock.
type traffic struct{ producers, consumers, producerSpins, consumerSpins int }

func (t traffic) pass(q gauge, items int) (s sample) {
	items -= items % max(t.producers, t.consumers) // which the smaller number must divide
	s.start()
	spawn(t.producers+t.consumers, func(ctx context.Context, i int) {
		if i < t.producers {
			for range items / t.producers {
				spin(t.producerSpins)
				q.move(ctx, +1, queueCapacity)
			}
			return
		}
		for range items / t.consumers {
			q.move(ctx, -1, 0)
			spin(t.consumerSpins)
		}
	})()
	s.stop(items)
	return s
}
