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
	conn    *Conn
	takers  *ctxcond.Cond
	window  int
	err     error         // not nil once closed
	place   *list.Element // in conn.line, or nil
	inRound bool          // it has yet to have its turn in this round
}

// NewStream opens a stream. Close it when you have finished, so that it leaves the line.
func (c *Conn) NewStream(window int) *Stream {
	return &Stream{conn: c, takers: ctxcond.NewCond(&c.mu), window: window}
}

// Take waits until both windows are above zero, and takes up to most from both.
// Give back what you do not send, with both Grow methods, or the connection stalls.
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
		}
		return n > 0 || s.closed()
	})
	if n > 0 { // even if cancelled or closed since
		return n, nil
	}
	return 0, cmp.Or(s.err, c.err, context.Cause(ctx), err)
}

// Grow adds n, which may be negative, to the stream's window only.
func (s *Stream) Grow(n int) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if s.takers.Waiters() > 0 {
		s.joinLine()
	}
	defer s.conn.serve()
	return grow(&s.window, n)
}

// CloseWithError fails waiting and later calls of Take. The first error stays.
func (s *Stream) CloseWithError(err error) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.err = cmp.Or(s.err, s.conn.err, err, io.ErrClosedPipe)
	s.leaveLine()
	s.takers.BroadcastReady()
}

func (s *Stream) closed() bool { return s.err != nil || s.conn.err != nil }

func (s *Stream) joinLine() {
	if s.place == nil && !s.closed() {
		s.place, s.inRound = s.conn.line.PushBack(s), false
	}
}

func (s *Stream) leaveLine() {
	if s.place != nil {
		s.conn.line.Remove(s.place)
		s.place = nil
	}
}
