package main

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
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
	conditionLender = lender{"WaitFor and Signal", conditionSlots}
	channelLender   = lender{"buffered channel", channelSlots}
	guardLender     = lender{"Guard", func() slots { mu := new(ctxcond.Monitor); return guardSlots(mu, mu.Unlock) }}
)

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

// A counter is the state of a pool that is built on a lock.
type counter struct {
	mu   sync.Locker
	free int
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

func conditionSlots() slots {
	n := counter{mu: new(sync.Mutex)}
	c := ctxcond.NewCond(n.mu)
	return n.slots(func(ctx context.Context) error {
		err := c.WaitFor(ctx, func() bool { return n.free > 0 })
		if err == nil {
			n.free--
		}
		return err
	}, c.Signal)
}

// syncCondSlots cannot time out.
func syncCondSlots(mu sync.Locker) slots {
	n, c := counter{mu: mu}, sync.NewCond(mu)
	return n.slots(func(context.Context) error {
		for n.free == 0 {
			c.Wait()
		}
		n.free--
		return nil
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
