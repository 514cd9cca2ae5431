package recipes

import (
	"cmp"
	"container/list"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"sync"
)

type Conn struct {
	mu      sync.Mutex // guards the streams too
	window  int
	err     error     // not nil once closed
	line    list.List // the streams that want window; empty whenever there is some
	callers list.List // the stream of each Take in progress
	coin    rand.PCG
}

func NewConn(window int) *Conn { return &Conn{window: window} }

func (c *Conn) Grow(n int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.serve()
	return grow(&c.window, n)
}

func grow(window *int, n int) error {
	if n > 0 && *window > math.MaxInt-n || n < 0 && *window < math.MinInt-n {
		return fmt.Errorf("a window of %d would overflow if it grew by %d", *window, n)
	}
	*window += n
	return nil
}

const turn = 16 << 10 // bytes

// serve goes round the line, and serves each stream's callers until its turn is over.
func (c *Conn) serve() {
	for c.window > 0 && c.line.Len() > 0 {
		if s := c.line.Front().Value.(*Stream); s.used >= turn {
			s.used -= turn // what is left counts against its next turns
			c.line.MoveToBack(s.place)
		} else if s.window <= 0 || !s.takers.SignalReady() {
			s.leaveLine()
		}
	}
}

func (c *Conn) CloseWithError(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.err = cmp.Or(c.err, err, io.ErrClosedPipe)
	for c.line.Len() > 0 {
		c.line.Front().Value.(*Stream).leaveLine()
	}
	for caller := c.callers.Front(); caller != nil; caller = caller.Next() {
		caller.Value.(*Stream).takers.BroadcastReady()
	}
}
