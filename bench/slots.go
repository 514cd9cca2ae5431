package main

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
	"golang.org/x/sync/semaphore"
)

const poolSlots = 4

// slots is a pool of poolSlots interchangeable things.
type slots struct {
	acquire func(context.Context) error
	release func()
}

type lender struct {
	name     string
	newSlots func() slots
}

var (
	semaphoreLender = lender{"semaphore", semaphoreSlots}
	claimLender     = lender{"WaitClaim", func() slots { return claimSlots(new(sync.Mutex), func() {}) }}
	conditionLender = lender{"WaitFor and Signal", conditionSlots}
	channelLender   = lender{"buffered channel", channelSlots}
	guardLender     = lender{"Guard", func() slots { mu := new(ctxcond.Monitor); return guardSlots(mu, mu.Unlock) }}
	waitForLender   = lender{"Monitor.WaitFor", waitForSlots}
)

func lending(run func(slots) sample, lenders ...lender) (entries []entry) {
	for _, l := range lenders {
		entries = append(entries, entry{name: l.name, run: func() sample { return run(l.newSlots()) }})
	}
	return entries
}

func channelSlots() slots {
	taken := make(chan struct{}, poolSlots)
	return slots{func(ctx context.Context) error {
		select {
		case taken <- struct{}{}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}, func() { <-taken }}
}

func waitForSlots() slots {
	var mu ctxcond.Monitor
	n := counter{mu: &mu}
	return n.slots(func(ctx context.Context) error {
		return n.takeAfter(mu.WaitFor(ctx, n.hasRoom))
	}, func() {})
}

// guardSlots ends each release with unlock, which must unlock mu.
func guardSlots(mu *ctxcond.Monitor, unlock func()) slots {
	taken := 0
	hasRoom := mu.NewGuard(func() bool { return taken < poolSlots })
	return slots{func(ctx context.Context) error {
		mu.Lock()
		defer mu.Unlock()
		err := hasRoom.Wait(ctx)
		if err == nil {
			taken++
		}
		return err
	}, func() {
		mu.Lock()
		defer unlock()
		taken--
	}}
}

func semaphoreSlots() slots {
	s := semaphore.NewWeighted(poolSlots)
	return slots{func(ctx context.Context) error { return s.Acquire(ctx, 1) }, func() { s.Release(1) }}
}

// A counter is the state of a pool that is built on a lock.
type counter struct {
	mu   sync.Locker
	free int
}

func (n *counter) hasRoom() bool { return n.free > 0 }

// takeAfter takes a slot if the wait that returned err succeeded.
func (n *counter) takeAfter(err error) error {
	if err == nil {
		n.free--
	}
	return err
}

// slots completes a pool from the two steps that are made with mu held.
func (n *counter) slots(take func(context.Context) error, notify func()) slots {
	n.free = poolSlots
	return slots{func(ctx context.Context) error {
		n.mu.Lock()
		err := take(ctx)
		n.mu.Unlock()
		return err
	}, func() {
		n.mu.Lock()
		n.free++
		notify()
		n.mu.Unlock()
	}}
}

func condSlots(who contender) slots {
	var mu sync.Mutex
	n, c := counter{mu: &mu}, who.newCond(&mu)
	return n.slots(func(ctx context.Context) error {
		for n.free == 0 {
			c.wait(ctx)
		}
		n.free--
		return nil
	}, c.Signal)
}

func conditionSlots() slots {
	n := counter{mu: new(sync.Mutex)}
	c := ctxcond.NewCond(n.mu)
	return n.slots(func(ctx context.Context) error {
		return n.takeAfter(c.WaitFor(ctx, n.hasRoom))
	}, c.Signal)
}

// claimSlots calls released in each release, under mu.
func claimSlots(mu *sync.Mutex, released func()) slots {
	n := counter{mu: mu}
	c := ctxcond.NewCond(n.mu)
	return n.slots(func(ctx context.Context) error {
		return c.WaitClaim(ctx, func() bool {
			if n.free == 0 {
				return false
			}
			n.free--
			return true
		})
	}, func() {
		released()
		c.SignalReady()
	})
}
