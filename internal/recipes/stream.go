package recipes

import (
	"cmp"
	"container/list"
	"context"
	"fmt"
	"io"

	"github.com/ctxcond/ctxcond"
)

type Stream struct {
	conn   *Conn
	takers *ctxcond.Cond
	window int
	err    error         // not nil once closed
	place  *list.Element // in conn.line, or nil
	used   int           // of its turn
}

func (c *Conn) NewStream(window int) *Stream {
	return &Stream{conn: c, takers: ctxcond.NewCond(&c.mu), window: window}
}

func (s *Stream) Take(ctx context.Context, most int) (n int, err error) {
	if most < 1 {
		return 0, fmt.Errorf("cannot take at most %d; the least is 1", most)
	}
	c := s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.callers.Remove(c.callers.PushBack(s))
	if c.window <= 0 {
		s.joinLine()
	}
	err = s.takers.WaitClaim(ctx, func() bool {
		if !s.closed() && s.window > 0 && c.window > 0 && ctx.Err() == nil {
			n = min(most, s.window, c.window)
			s.window -= n
			c.window -= n
			if s.used += min(n, 1<<30); s.used >= most { // the limit keeps serve short
				s.used = max(s.used, turn)
			}
		}
		return n > 0 || s.closed()
	})
	if n > 0 { // even if cancelled or closed since
		return n, nil
	}
	return 0, cmp.Or(s.err, c.err, context.Cause(ctx), err)
}

func (s *Stream) Grow(n int) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if s.takers.Waiters() > 0 {
		s.joinLine()
	}
	defer s.conn.serve()
	return grow(&s.window, n)
}

func (s *Stream) CloseWithError(err error) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.err = cmp.Or(s.err, s.conn.err, err, io.ErrClosedPipe)
	s.leaveLine()
	s.takers.BroadcastReady()
}

func (s *Stream) closed() bool { return s.err != nil || s.conn.err != nil }

// A stream that was away for the rest of its turn tosses a coin for the front. Otherwise
// regular updates could always come while the same stream is sending.
func (s *Stream) joinLine() {
	switch c := s.conn; {
	case s.place != nil || s.closed():
	case s.used > 0 && s.used < turn && c.coin.Uint64()%2 == 0:
		s.place = c.line.PushFront(s)
	default:
		s.place, s.used = c.line.PushBack(s), 0
	}
}

func (s *Stream) leaveLine() {
	if s.place != nil {
		s.conn.line.Remove(s.place)
		s.place = nil
	}
}
