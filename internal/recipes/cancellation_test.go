package recipes

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

// This file holds the manual's ways to take an item that cancellation can win over.
// Each is called with the lock held.

func (s *stock) inStock() bool { return s.items > 0 }

func (s *stock) takeInALoop(ctx context.Context) error {
	err := waitInALoop(ctx, s.c, s.inStock)
	if err == nil {
		s.items--
	}
	return err
}

func (s *stock) takeWastefully(ctx context.Context) error {
	_ = s.c.WaitFor(ctx, func() bool { return s.items > 0 })
	if ctx.Err() != nil { // WRONG: this waiter may have had the only Signal
		return ctx.Err()
	}
	s.items--
	return nil
}

func (s *stock) takeCheckingFirst(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.c.WaitFor(ctx, s.inStock); err != nil {
		return err
	}
	s.items--
	return nil
}

func (s *stock) takeOrPassOn(ctx context.Context) error {
	if err := s.c.WaitFor(ctx, func() bool { return s.items > 0 }); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		s.c.BroadcastReady()
		return err
	}
	s.items--
	return nil
}

func (s *stock) takeByClaim(ctx context.Context) error {
	return s.c.WaitClaim(ctx, func() bool {
		if s.items == 0 || ctx.Err() != nil {
			return false
		}
		s.items--
		return true
	})
}

func TestOnlyTheWrongPortStrandsAWaiter(t *testing.T) {
	for name, port := range map[string]struct {
		take             func(*stock, context.Context) error
		served           []string // when the first is signalled and cancelled at once
		refusesCancelled bool
	}{
		"loop":        {(*stock).takeInALoop, []string{"first"}, false},
		"wrong":       {(*stock).takeWastefully, nil, true},
		"check first": {(*stock).takeCheckingFirst, []string{"first"}, true},
		"pass on":     {(*stock).takeOrPassOn, []string{"second"}, true},
		"claim":       {(*stock).takeByClaim, []string{"second"}, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newStock(plenty)
			first, cancel := context.WithCancel(t.Context())
			var served []string
			for i, ctx := range []context.Context{first, t.Context()} {
				go func() {
					s.c.L.Lock()
					defer s.c.L.Unlock()
					if port.take(s, ctx) == nil {
						served = append(served, []string{"first", "second"}[i])
					}
				}()
				synctest.Wait()
			}
			s.c.L.Lock()
			s.items++
			s.c.Signal()
			cancel()
			s.c.L.Unlock()
			synctest.Wait()

			s.c.L.Lock()
			defer s.c.L.Unlock()
			assert.Equal(t, port.served, served, name)
			s.items = 1
			assert.Equal(t, port.refusesCancelled, port.take(s, first) != nil, name)
		})
	}
}
