package main

import (
	"context"
	"math"
	"runtime"
	"sync"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/recipes"
	"golang.org/x/sync/semaphore"
)

func budgetWorkload(shrink int) workload {
	claims := 2000 / shrink
	return workload{"Budget", "waiter", false, []entry{
		named("semaphore", func() sample { return serveLine(newSemaphoreBudget(), claims) }),
		named("Budget", func() sample { return serveLine(newMonitorBudget(), claims) }),
		named("BroadcastReady", func() sample { return serveLine(newClaimBudget(), claims) }),
	}}
}

// A budget starts with all its units out on loan.
type budget interface {
	acquire(ctx context.Context, units int)
	release(units int)
}

const budgetUnits = 4

// serveLine parks a line of claims for 1 and 2 units in turn, and times
// their being served. Each gives back what it took, as one release.
func serveLine(b budget, claims int) (s sample) {
	served := spawn(claims, func(ctx context.Context, i int) {
		b.acquire(ctx, 1+i%2)
		b.release(1 + i%2)
	})
	untilOthersSleep()
	runtime.GC()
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

type monitorBudget struct{ *recipes.Budget }

func newMonitorBudget() budget {
	b := recipes.NewBudget(budgetUnits, math.MaxInt)
	_ = b.Acquire(context.Background(), budgetUnits)
	return monitorBudget{b}
}

func (b monitorBudget) acquire(ctx context.Context, units int) { _ = b.Acquire(ctx, units) }
func (b monitorBudget) release(units int)                      { b.Release(units) }

type claimBudget struct {
	mu    sync.Mutex
	freed ctxcond.Cond
	free  int
}

func newClaimBudget() budget {
	b := new(claimBudget)
	b.freed.L = &b.mu
	return b
}

func (b *claimBudget) acquire(ctx context.Context, units int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	_ = b.freed.WaitClaim(ctx, func() bool {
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
	b.free += units
	b.freed.BroadcastReady()
}
