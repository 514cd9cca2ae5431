package recipes

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ctxcond/ctxcond"
)

type Budget struct {
	mu         ctxcond.Monitor
	frontFree  *ctxcond.Guard
	frontReady *ctxcond.Guard // the request at the front fits, or is larger than the budget
	size, used int
	wanted     int // by the request at the front; 0 if there is none
}

func NewBudget(size int) *Budget {
	b := new(Budget)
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
