package main

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// slots is a pool of interchangeable things.
type slots struct {
	acquire  func(context.Context) error
	release  func()
	readLock sync.Locker // for a look at the pool's state
}

// A lender makes pools that call change, with their lock held, as a slot is taken and as it is given back.
type lender struct {
	name     string
	newSlots func(size int, change func()) slots
}

var (
	channelLender   = lender{"buffered channel", channelSlots}
	guardLender     = lender{"Guard", func(size int, change func()) slots { return guardSlots(new(ctxcond.Monitor), size, change) }}
	signalLender    = lender{"Signal", condSlots(false, (*ctxcond.Cond).Signal)}
	broadcastLender = lender{"BroadcastReady", condSlots(false, func(c *ctxcond.Cond) { c.BroadcastReady() })}
	claimLender     = lender{"SignalReady", condSlots(true, func(c *ctxcond.Cond) { c.SignalReady() })}
)

func channelSlots(size int, change func()) slots {
	mu, taken := new(sync.Mutex), make(chan struct{}, size)
	changeLocked := func() {
		mu.Lock()
		defer mu.Unlock()
		change()
	}
	return slots{func(ctx context.Context) error {
		select {
		case taken <- struct{}{}:
			changeLocked()
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}, func() {
		changeLocked()
		<-taken
	}, mu}
}

func guardSlots(mu *ctxcond.Monitor, free int, change func()) slots {
	hasRoom := mu.NewGuard(func() bool { return free > 0 })
	return slots{func(ctx context.Context) error {
		mu.Lock()
		defer mu.Unlock()
		err := hasRoom.Wait(ctx)
		if err == nil {
			free--
			change()
		}
		return err
	}, func() {
		mu.Lock()
		defer mu.Unlock()
		free++
		change()
	}, mu}
}

// rlockGuardSlots is a Guard's pool whose state is read under RLock.
func rlockGuardSlots(size int, change func()) slots {
	mu := new(ctxcond.Monitor)
	pool := guardSlots(mu, size, change)
	pool.readLock = mu.RLocker()
	return pool
}

// condSlots makes pools whose callers wait in WaitClaim, or else in WaitFor.
func condSlots(claims bool, notify func(*ctxcond.Cond)) func(int, func()) slots {
	return func(free int, change func()) slots {
		mu := new(sync.Mutex)
		freed, hasRoom := ctxcond.NewCond(mu), func() bool { return free > 0 }
		take := func() bool {
			if free == 0 {
				return false
			}
			free--
			return true
		}
		return slots{func(ctx context.Context) (err error) {
			mu.Lock()
			defer mu.Unlock()
			if claims {
				err = freed.WaitClaim(ctx, take)
			} else if err = freed.WaitFor(ctx, hasRoom); err == nil {
				free--
			}
			if err == nil {
				change()
			}
			return err
		}, func() {
			mu.Lock()
			defer mu.Unlock()
			free++
			change()
			notify(freed)
		}, mu}
	}
}
