package manualtest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

type Budget struct {
	size int

	mu        ctxcond.Monitor
	frontFree *ctxcond.Guard
	frontFits *ctxcond.Guard
	used      int
	wanted    int // by the request at the front; 0 if there is none
}

func NewBudget(size int) *Budget {
	b := &Budget{size: size}
	b.frontFree = b.mu.NewGuard(func() bool { return b.wanted == 0 })
	b.frontFits = b.mu.NewGuard(func() bool { return b.wanted <= b.size-b.used })
	return b
}

func (b *Budget) Acquire(ctx context.Context, n int) error {
	if n < 0 || n > b.size { // it would block the front for good
		return fmt.Errorf("cannot take %d from a budget of %d", n, b.size)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.frontFree.Wait(ctx); err != nil {
		return err
	}
	b.wanted = n
	err := b.frontFits.Wait(ctx)
	b.wanted = 0
	if err == nil {
		b.used += n
	}
	return err
}

func (b *Budget) Release(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if n < 0 || n > b.used {
		panic(fmt.Sprintf("cannot release %d of a budget with %d in use", n, b.used))
	}
	b.used -= n
}

// spend holds n for d.
func (b *Budget) spend(ctx context.Context, n int, d time.Duration) error {
	err := b.Acquire(ctx, n)
	if err == nil {
		time.Sleep(d)
		b.Release(n)
	}
	return err
}

func TestBudgetServesALargeRequestInItsTurnAmongSmallOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(100)
		s := comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, caller int) error {
			if caller == 0 {
				return b.spend(ctx, 100, time.Millisecond)
			}
			return b.spend(ctx, 10, time.Millisecond+time.Duration(caller)) // so that they never all end at once
		})
		s.assertNobodyStarved(t)
		assert.Less(t, slices.Max(s.longest), 50*time.Millisecond)
	})
}

func TestBudgetServesItsLineInOrderWhateverTheSizes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, random := NewBudget(100), rand.New(rand.NewPCG(1, 2))
		assert.NoError(t, b.Acquire(t.Context(), 100))
		sizes, served := make([]int, 200), make(chan int, 200)
		for i := range sizes {
			sizes[i] = 1 + random.IntN(100)
			go func() {
				assert.NoError(t, b.Acquire(t.Context(), sizes[i]))
				served <- i
			}()
			synctest.Wait()
		}
		for i, size := range sizes {
			b.Release(size - 1)
			synctest.Wait()
			assert.Empty(t, served, "a smaller request has gone first")
			b.Release(1)
			assert.Equal(t, i, <-served)
		}
	})
}

func TestBudgetMovesOnWhenTheRequestAtTheFrontGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, start := NewBudget(100), time.Now()
		assert.NoError(t, b.Acquire(t.Context(), 1))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		go func() { assert.Equal(t, context.DeadlineExceeded, b.Acquire(ctx, 100)) }()
		synctest.Wait()
		assert.NoError(t, b.Acquire(t.Context(), 99))
		assert.Equal(t, time.Minute, time.Since(start))
	})
}

func TestBudgetIsNeverOverspentInALongLineWithTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(10)
		var spent atomic.Int64
		burstWithTimeouts(t, func(ctx context.Context, caller int) error {
			n := 1 + caller%10
			if err := b.Acquire(ctx, n); err != nil {
				return err
			}
			defer b.Release(n)
			assert.LessOrEqual(t, spent.Add(int64(n)), int64(10))
			defer spent.Add(int64(-n))
			time.Sleep(3 * time.Second / time.Duration(longLine()))
			return nil
		})
		assert.NoError(t, b.Acquire(t.Context(), 10), "all of it is back, and the front is free")
	})
}

func TestBudgetRefusesAmountsThatCannotBeRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(10)
		for _, n := range []int{-1, 11} {
			assert.EqualError(t, b.Acquire(t.Context(), n), fmt.Sprintf("cannot take %d from a budget of 10", n))
			assert.Panics(t, func() { b.Release(n) })
		}
		assert.NoError(t, b.Acquire(t.Context(), 10))
		assert.Equal(t, 10, b.used)
	})
}
