package main

import (
	"context"
	"runtime"
	"sync"

	"github.com/ctxcond/ctxcond"
	"golang.org/x/sync/semaphore"
)

// A budget starts with all its units out on loan.
type budget interface {
	acquire(ctx context.Context, units int)
	release(units int)
}

const budgetUnits = 4

// serveLine parks a line of claims whose sizes cycle from 1 to largest, and times
// their being served. Each gives back what it took, as one release.
func serveLine(b budget, claims, largest int) (s sample) {
	var mu sync.Mutex
	asking := 0
	served := spawn(claims, func(ctx context.Context, i int) {
		mu.Lock()
		asking++
		mu.Unlock()
		b.acquire(ctx, 1+i%largest)
		b.release(1 + i%largest)
	})
	lockWhen(&mu, &asking, claims)
	mu.Unlock()
	runtime.GC() // meanwhile the last of them park
	s.start()
	for range budgetUnits {
		b.release(1)
	}
	served()
	s.stop(claims)
	return s
}

type semaphoreBudget struct{ *semaphore.Weighted }

func newSemaphoreBudget() budget {
	s := semaphore.NewWeighted(budgetUnits)
	s.TryAcquire(budgetUnits)
	return semaphoreBudget{s}
}

func (b semaphoreBudget) acquire(ctx context.Context, units int) { _ = b.Acquire(ctx, int64(units)) }
func (b semaphoreBudget) release(units int)                      { b.Release(int64(units)) }

// A claimBudget is the manual's loop of SignalReady or, with broadcast, one BroadcastReady.
type claimBudget struct {
	broadcast bool

	mu       sync.Mutex
	released *ctxcond.Cond
	free     int
}

func newClaimBudget(broadcast bool) budget {
	b := &claimBudget{broadcast: broadcast}
	b.released = ctxcond.NewCond(&b.mu)
	return b
}

func (b *claimBudget) acquire(ctx context.Context, units int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	_ = b.released.WaitClaim(ctx, func() bool {
		if b.free < units {
			return false
		}
		b.free -= units
		return true
	})
}

func (b *claimBudget) release(units int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.free += units; b.broadcast {
		b.released.BroadcastReady()
		return
	}
	for b.free >= 1 && b.released.SignalReady() {
	}
}
