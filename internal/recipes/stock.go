package recipes

import (
	"context"
	"errors"
	"sync"

	"github.com/ctxcond/ctxcond"
)

type stock struct {
	mu     *sync.Mutex
	c      *ctxcond.Cond
	items  int
	closed bool
}

func newStock() *stock {
	mu := new(sync.Mutex)
	return &stock{mu: mu, c: ctxcond.NewCond(mu)}
}

func (s *stock) take(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	took := false
	err := s.c.WaitClaim(ctx, func() bool {
		if s.items > 0 && !s.closed && ctx.Err() == nil {
			s.items--
			took = true
		}
		return took || s.closed
	})
	if err == nil && !took {
		return errors.New("closed")
	}
	return err
}

func (s *stock) put() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items++
	s.c.SignalReady()
}

func (s *stock) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.c.BroadcastReady()
}
