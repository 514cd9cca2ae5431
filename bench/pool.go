package main

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
	"golang.org/x/sync/semaphore"
)

const poolSlots = 4

// slots is a pool of poolSlots interchangeable things.
type slots struct {
	acquire func(context.Context)
	release func()
}

type lender struct {
	name     string
	newSlots func() slots
}

var (
	semaphoreLender = lender{"semaphore", semaphoreSlots}
	claimLender     = lender{"WaitClaim", claimSlots}
	conditionLender = lender{"WaitFor and Signal", conditionSlots}
)

// borrow has many workers share the loans, yielding while they hold a slot.
func borrow(pool slots, workers, loans int) (s sample) {
	loansEach := loans / workers
	s.start()
	spawn(workers, func(ctx context.Context, _ int) {
		for range loansEach {
			pool.acquire(ctx)
			runtime.Gosched()
			pool.release()
			runtime.Gosched() // or, in an unfair pool, it would take the slot straight back
		}
	})()
	s.stop(workers * loansEach)
	return s
}

// longestWait overloads a pool for a while with workers that each hold a slot for a
// millisecond and ask again at once. Its sample is the longest that any waited.
func longestWait(pool slots, overload time.Duration) sample {
	longest, end := make([]time.Duration, 64), time.Now().Add(overload)
	spawn(len(longest), func(ctx context.Context, i int) {
		for asked := time.Now(); asked.Before(end); asked = time.Now() {
			pool.acquire(ctx)
			longest[i] = max(longest[i], time.Since(asked))
			time.Sleep(time.Millisecond)
			pool.release()
		}
	})()
	return sample{elapsed: slices.Max(longest), operations: 1}
}

func semaphoreSlots() slots {
	s := semaphore.NewWeighted(poolSlots)
	return slots{func(ctx context.Context) { _ = s.Acquire(ctx, 1) }, func() { s.Release(1) }}
}

// A counter is the state of a pool that is built on a condition variable.
type counter struct {
	mu   sync.Mutex
	free int
}

// slots completes a pool from the two steps that are made with mu held.
func (n *counter) slots(take func(context.Context), notify func()) slots {
	n.free = poolSlots
	return slots{func(ctx context.Context) {
		n.mu.Lock()
		take(ctx)
		n.mu.Unlock()
	}, func() {
		n.mu.Lock()
		n.free++
		notify()
		n.mu.Unlock()
	}}
}

func condSlots(who contender) slots {
	var n counter
	c := who.newCond(&n.mu)
	return n.slots(func(ctx context.Context) {
		for n.free == 0 {
			c.wait(ctx)
		}
		n.free--
	}, c.Signal)
}

func conditionSlots() slots {
	var n counter
	c := ctxcond.NewCond(&n.mu)
	return n.slots(func(ctx context.Context) {
		if c.WaitFor(ctx, func() bool { return n.free > 0 }) == nil {
			n.free--
		}
	}, c.Signal)
}

func claimSlots() slots {
	var n counter
	c := ctxcond.NewCond(&n.mu)
	return n.slots(func(ctx context.Context) {
		_ = c.WaitClaim(ctx, func() bool {
			if n.free == 0 {
				return false
			}
			n.free--
			return true
		})
	}, func() { c.SignalReady() })
}
