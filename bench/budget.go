package main

import (
	"context"
	"runtime"

	"github.com/ctxcond/ctxcond/internal/recipes"
	"golang.org/x/sync/semaphore"
)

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
	b := recipes.NewBudget(budgetUnits)
	_ = b.Acquire(context.Background(), budgetUnits)
	return monitorBudget{b}
}

func (b monitorBudget) acquire(ctx context.Context, units int) { _ = b.Acquire(ctx, units) }
func (b monitorBudget) release(units int)                      { b.Release(units) }
