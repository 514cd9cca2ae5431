package recipes

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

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
		b := NewBudget(100, plenty)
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
		b, random := NewBudget(100, plenty), rand.New(rand.NewPCG(1, 2))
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
		b, start := NewBudget(100, plenty), time.Now()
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
		b := NewBudget(10, plenty)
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
		b := NewBudget(10, plenty)
		for _, n := range []int{-1, 11} {
			assert.EqualError(t, b.Acquire(t.Context(), n), fmt.Sprintf("cannot take %d from a budget of 10", n))
			assert.Panics(t, func() { b.Release(n) })
		}
		assert.NoError(t, b.Acquire(t.Context(), 10))
		assert.Equal(t, 10, b.used)
	})
}

// request starts a call of Acquire in a bubble. The channel delivers its result.
func (b *Budget) request(ctx context.Context, n int) <-chan error {
	return inBackground(func() error { return b.Acquire(ctx, n) })
}

func TestRequestThatTheBudgetShrinksBelowFailsAtTheFrontAndTheLineMovesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(10, plenty)
		assert.NoError(t, b.Acquire(t.Context(), 9))
		eight, one, seven := b.request(t.Context(), 8), b.request(t.Context(), 1), b.request(t.Context(), 7)
		b.Resize(6)
		assert.EqualError(t, <-eight, "cannot take 8 from a budget of 6")
		assert.Error(t, b.Acquire(t.Context(), 7), "a newcomer that is too large does not wait")
		synctest.Wait()
		assert.Empty(t, one, "what is in use stays in use")
		b.Release(9)
		assert.NoError(t, <-one)
		assert.EqualError(t, <-seven, "cannot take 7 from a budget of 6")

		six := b.request(t.Context(), 6)
		assert.Empty(t, six)
		b.Resize(7)
		assert.NoError(t, <-six)
		assert.Panics(t, func() { b.Resize(-1) })
		assert.Equal(t, []int{7, 7}, []int{b.size, b.used})
	})
}

// It would sleep at a front that looks free, and later clear another request's amount.
func TestRequestForNothingDoesNotWaitInABudgetThatIsOverspent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(10, plenty)
		assert.NoError(t, b.Acquire(t.Context(), 10))
		b.Resize(0)
		assert.NoError(t, b.Acquire(t.Context(), 0))
	})
}

func TestBudgetThatKeepsChangingSizeStarvesNobodyAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, random := NewBudget(20, plenty), rand.New(rand.NewPCG(1, 2))
		stop := every(3*time.Millisecond, func() { b.Resize(5 + random.IntN(16)) })
		var refused atomic.Int64
		comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, caller int) error {
			for n := 1 + caller%10; ; n-- {
				if err := b.spend(ctx, n, time.Millisecond); err == nil || ctx.Err() != nil {
					return err
				}
				refused.Add(1)
			}
		}).assertNobodyStarved(t)
		stop()
		assert.Positive(t, refused.Load())
		assert.Equal(t, []int{0, 0}, []int{b.used, b.wanted})
	})
}

func TestBudgetRefusesARequestOnlyWhileItsLineIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(10, 2)
		assert.NoError(t, b.Acquire(t.Context(), 10))
		ctx, leave := context.WithCancel(t.Context())
		front, behind := b.request(t.Context(), 5), b.request(ctx, 5)
		assert.Equal(t, ErrLineFull, b.Acquire(t.Context(), 1))
		leave()
		assert.Equal(t, context.Canceled, <-behind)
		behind = b.request(t.Context(), 5)
		b.Release(10)
		assert.Equal(t, []error{nil, nil}, []error{<-front, <-behind})
		assert.Equal(t, 2, b.places)
		assert.Panics(t, func() { NewBudget(10, 0) })
	})
}
