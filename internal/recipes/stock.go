package recipes

import (
	"context"
	"errors"
	"sync"

	"github.com/ctxcond/ctxcond"
)

var errLineFull = errors.New("too many callers are waiting")

type stock struct {
	mu      *sync.Mutex
	c       *ctxcond.Cond
	maxLine int
	items   int
	closed  bool
}

func newStock(maxLine int) *stock {
	mu := new(sync.Mutex)
	return &stock{mu: mu, c: ctxcond.NewCond(mu), maxLine: maxLine}
}

func (s *stock) take(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.items == 0 && !s.closed && s.c.Waiters() >= s.maxLine {
		return errLineFull
	}
	took := false
	err := s.c.WaitClaim(ctx, func() bool {
		if s.items > 0 && !s.closed && ctx.Err() == nil {
			s.items--
			took = true
		}
		return took || s.closed
	})
	if err == nil && !took { // not s.closed: the claim may have got its item just before the close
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
