package main

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

const queueCapacity = 16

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
