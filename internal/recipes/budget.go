package recipes

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ctxcond/ctxcond"
)

var ErrLineFull = errors.New("too many requests are waiting")

type Budget struct {
	mu         ctxcond.Monitor
	frontFree  *ctxcond.Guard
	frontReady *ctxcond.Guard // the request at the front fits, or is larger than the budget
	size, used int
	wanted     int // by the request at the front; 0 if there is none
	places     int // that are free in the line
}

// maxLine is the most requests that may wait at once. Choose the number that can be served
// within one request's time limit. In a longer line each would reach the front almost out
// of time, and large ones would starve.
func NewBudget(size, maxLine int) *Budget {
	if maxLine < 1 {
		panic("a Budget's line needs at least one place")
	}
	b := &Budget{places: maxLine}
	b.frontFree = b.mu.NewGuard(func() bool { return b.wanted == 0 })
	b.frontReady = b.mu.NewGuard(func() bool { return b.wanted <= max(b.size-b.used, 0) || b.wanted > b.size })
	b.Resize(size)
	return b
}

func (b *Budget) Acquire(ctx context.Context, n int) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.check(n); err != nil {
		return err
	}
	if b.places == 0 {
		return ErrLineFull
	}
	b.places--
	defer func() { b.places++ }()
	if err := b.frontFree.Wait(ctx); err != nil {
		return err
	}
	b.wanted = n
	err := cmp.Or(b.frontReady.Wait(ctx), ctx.Err(), b.check(n)) // the size may have changed
	b.wanted = 0
	if err == nil {
		b.used += n
	}
	return err
}

func (b *Budget) check(n int) error {
	if n < 0 || n > b.size {
		return fmt.Errorf("cannot take %d from a budget of %d", n, b.size)
	}
	return nil
}

func (b *Budget) Release(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if n < 0 || n > b.used {
		panic(fmt.Sprintf("cannot release %d of a budget with %d in use", n, b.used))
	}
	b.used -= n
}

func (b *Budget) Resize(size int) {
	if size < 0 {
		panic(fmt.Sprintf("a budget cannot have a size of %d", size))
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.size = size
}
