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

// A Conn shares its window among its Streams: one grant for each in a round, in random order.
type Conn struct {
	mu      sync.Mutex // guards the streams too
	window  int
	err     error     // not nil once closed
	line    list.List // the streams that want window; empty whenever there is some
	callers list.List // the stream of each Take in progress
	source  rand.PCG  // math/rand/v2
}

func NewConn(window int) *Conn { return &Conn{window: window} }

// Grow adds n, which may be negative, to the window.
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

func (c *Conn) serve() {
	for c.window > 0 && c.line.Len() > 0 {
		switch s := c.line.Front().Value.(*Stream); {
		case !s.inRound:
			c.startRound()
		case s.window > 0 && s.takers.SignalReady():
			s.inRound = false
			c.line.MoveToBack(s.place)
		default:
			s.leaveLine()
		}
	}
}

// In a fixed order, regular updates could always leave one stream the leftover bytes.
func (c *Conn) startRound() {
	streams := make([]*Stream, 0, c.line.Len())
	for place := c.line.Front(); place != nil; place = place.Next() {
		streams = append(streams, place.Value.(*Stream))
	}
	for _, i := range rand.New(&c.source).Perm(len(streams)) {
		streams[i].inRound = true
		c.line.MoveToBack(streams[i].place)
	}
}

// CloseWithError closes every stream.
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
