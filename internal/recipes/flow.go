package recipes

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ctxcond/ctxcond"
)

type Conn struct {
	mu        ctxcond.Monitor // guards the streams' windows too
	hasWindow *ctxcond.Guard
	window    int
}

func NewConn(window int) *Conn {
	c := &Conn{window: window}
	c.hasWindow = c.mu.NewGuard(func() bool { return c.window > 0 })
	return c
}

func (c *Conn) Grow(n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.window += n
}

type Stream struct {
	conn   *Conn
	grown  *ctxcond.Cond // for the caller whose turn it is
	turn   *ctxcond.Cond // for the other callers; one that is signalled has the turn
	taking bool          // a caller has the turn
	window int
}

func (c *Conn) NewStream(window int) *Stream {
	return &Stream{conn: c, grown: ctxcond.NewCond(&c.mu), turn: ctxcond.NewCond(&c.mu), window: window}
}

func (s *Stream) Grow(n int) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.window += n
	s.grown.Broadcast()
}

func (s *Stream) Take(ctx context.Context, most int) (n int, err error) {
	if most < 1 {
		return 0, fmt.Errorf("cannot take at most %d; the least is 1", most)
	}
	c := s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.taking {
		if err := s.turn.WaitContext(ctx); err != nil {
			return 0, err
		}
	}
	s.taking = true
	defer func() { s.taking = s.turn.SignalN(1) == 1 }() // pass the turn on, if anyone waits for it
	for err == nil && (s.window <= 0 || c.window <= 0) {
		if s.window <= 0 {
			err = s.grown.WaitContext(ctx)
		} else {
			err = c.hasWindow.Wait(ctx)
		}
	}
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return 0, err
	}
	n = min(most, s.window, c.window)
	s.window -= n
	c.window -= n
	return n, nil
}
