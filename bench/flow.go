package main

import (
	"context"
	"slices"
	"sync"

	"github.com/ctxcond/ctxcond/internal/recipes"
)

// A scarcity is the windows that flow control starts with. The one that is 0 grows by a
// unit at a time.
type scarcity struct{ conn, stream int }

var (
	scarceStreams = scarcity{conn: 1 << 30}
	scarceConn    = scarcity{stream: 1 << 30}
)

type flowStream interface {
	Grow(n int) error
	Take(ctx context.Context, most int) (int, error)
}

// onFlow gives each waiter a stream of its own.
func onFlow[S flowStream](waiters int, scarce scarcity, growConn func(int) error, newStream func(window int) S) keyed {
	streams := make([]S, waiters)
	for i := range streams {
		streams[i] = newStream(scarce.stream)
	}
	return keyed{func(waiter, _ int) {
		if scarce == scarceConn {
			_ = growConn(1)
		} else {
			_ = streams[waiter].Grow(1)
		}
	}, func(ctx context.Context, waiter, _ int) { _, _ = streams[waiter].Take(ctx, 1) }}
}

func onConn(waiters int, scarce scarcity) keyed {
	c := recipes.NewConn(scarce.conn)
	return onFlow(waiters, scarce, c.Grow, c.NewStream)
}

func onChannelFlow(waiters int, scarce scarcity) keyed {
	c := &channelConn{window: scarce.conn}
	return onFlow(waiters, scarce, c.grow, func(window int) *channelStream {
		return &channelStream{conn: c, window: window, wake: make(chan struct{}, 1)}
	})
}

// A channelConn is flow control with a channel for each stream, in its fastest form: it
// allows one caller for each stream, and a stream that loses its window to a newcomer goes
// to the back of the line.
type channelConn struct {
	mu     sync.Mutex
	window int
	line   []*channelStream // those that wait for the connection's window
}

type channelStream struct {
	conn   *channelConn
	window int
	inLine bool
	wake   chan struct{}
}

func (c *channelConn) grow(n int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.window += n
	c.wakeNext()
	return nil
}

func (c *channelConn) wakeNext() {
	if c.window > 0 && len(c.line) > 0 {
		s := c.line[0]
		c.line, s.inLine = c.line[1:], false
		s.notify()
	}
}

func (s *channelStream) notify() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *channelStream) Grow(n int) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.window += n
	s.notify()
	return nil
}

func (s *channelStream) Take(ctx context.Context, most int) (int, error) {
	c := s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.wakeNext()
	for s.window <= 0 || c.window <= 0 {
		if s.window > 0 && !s.inLine {
			c.line, s.inLine = append(c.line, s), true
		}
		c.mu.Unlock()
		select {
		case <-s.wake:
			c.mu.Lock()
		case <-ctx.Done():
			c.mu.Lock()
			c.line, s.inLine = slices.DeleteFunc(c.line, func(other *channelStream) bool { return other == s }), false
			return 0, ctx.Err()
		}
	}
	n := min(most, s.window, c.window)
	s.window -= n
	c.window -= n
	return n, nil
}
