package recipes

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var errReset, errHungUp = errors.New("reset"), errors.New("hung up")

// block starts a call of Take in a bubble. The channel delivers its error.
func (s *Stream) block(ctx context.Context) <-chan error {
	return inBackground(func() error { return takeOneFrom(s)(ctx) })
}

func TestWritersGetTheirStreamsErrorAtOnceAndTheRestTheConnections(t *testing.T) {
	for _, window := range []struct{ conn, stream int }{{0, 1}, {1, 0}, {0, 0}} {
		synctest.Test(t, func(t *testing.T) {
			c := NewConn(window.conn)
			reset, other := c.NewStream(window.stream), c.NewStream(window.stream)
			onReset := []<-chan error{reset.block(t.Context()), reset.block(t.Context())}
			onOthers := []<-chan error{other.block(t.Context()), other.block(t.Context()), c.NewStream(0).block(t.Context())}
			reset.CloseWithError(errReset)
			for _, result := range onReset {
				assert.Equal(t, errReset, <-result)
			}
			synctest.Wait()
			assert.Equal(t, len(onOthers), c.callers.Len())
			c.CloseWithError(errHungUp)
			for _, result := range onOthers {
				assert.Equal(t, errHungUp, <-result)
			}
			assert.Zero(t, c.line.Len()+c.callers.Len())
		})
	}
}

func TestLaterCallsGetTheFirstErrorAndTakeNothing(t *testing.T) {
	for name, test := range map[string]struct {
		close func(*Conn, *Stream)
		want  error
	}{
		"stream, twice":     {func(_ *Conn, s *Stream) { s.CloseWithError(errReset); s.CloseWithError(errHungUp) }, errReset},
		"Conn, twice":       {func(c *Conn, _ *Stream) { c.CloseWithError(errHungUp); c.CloseWithError(errReset) }, errHungUp},
		"stream, then Conn": {func(c *Conn, s *Stream) { s.CloseWithError(errReset); c.CloseWithError(errHungUp) }, errReset},
		"Conn, then stream": {func(c *Conn, s *Stream) { c.CloseWithError(errHungUp); s.CloseWithError(errReset) }, errHungUp},
		"stream, with nil":  {func(_ *Conn, s *Stream) { s.CloseWithError(nil); s.CloseWithError(errReset) }, io.ErrClosedPipe},
		"Conn, with nil":    {func(c *Conn, _ *Stream) { c.CloseWithError(nil); c.CloseWithError(errHungUp) }, io.ErrClosedPipe},
		"a later stream":    {func(c *Conn, s *Stream) { c.CloseWithError(errHungUp); *s = *c.NewStream(5) }, errHungUp},
	} {
		c := NewConn(5)
		s := c.NewStream(5)
		test.close(c, s)
		n, err := s.Take(t.Context(), 1)
		assert.Equal(t, test.want, err, name)
		assert.Equal(t, []int{0, 5, 5}, []int{n, c.window, s.window}, name)
	}
}

func TestCallerKeepsWindowThatItWasGivenJustBeforeItWasCancelledOrClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		s := NewConn(0).NewStream(5)
		taken := s.start(ctx, 5)
		s.conn.mu.Lock() // so that the caller cannot return in between
		s.conn.window = 3
		s.conn.serve()
		cancel()
		s.err = errReset
		s.conn.mu.Unlock()
		assert.Equal(t, 3, <-taken)
	})
}

func TestConnKeepsNoStreamThatIsClosedOrThatTheLineHasPassed(t *testing.T) {
	for name, finish := range map[string]func(*Stream){
		"closed":             func(s *Stream) { s.CloseWithError(nil) },
		"closed, then used":  func(s *Stream) { s.CloseWithError(nil); <-s.block(t.Context()); s.Grow(1) },
		"its Conn is closed": func(s *Stream) { s.conn.CloseWithError(nil); <-s.block(t.Context()) },
		"passed":             func(s *Stream) { s.conn.Grow(1) },
	} {
		c := NewConn(0)
		var stream weak.Pointer[Stream]
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			s := c.NewStream(1)
			require.Equal(t, context.DeadlineExceeded, takeOneFrom(s)(ctx))
			finish(s)
			stream = weak.Make(s)
		})
		runtime.GC()
		assert.True(t, stream.Value() == nil, name)
		runtime.KeepAlive(c)
	}
}

func TestNoWindowIsLostAndNobodyIsStrandedAsStreamsAreResetAndWindowsShrink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, streams, granted := NewConn(0), make([]atomic.Pointer[Stream], 20), 0
		for i := range streams {
			streams[i].Store(c.NewStream(3))
		}
		random := rand.New(rand.NewPCG(1, 2))
		stop := every(time.Millisecond, func() {
			streams[random.IntN(len(streams))].Swap(c.NewStream(random.IntN(4))).CloseWithError(errReset)
			n := random.IntN(8) - 2
			assert.NoError(t, errors.Join(c.Grow(n), streams[random.IntN(len(streams))].Load().Grow(random.IntN(8)-2)))
			granted += n
			c.mu.Lock()
			defer c.mu.Unlock()
			for i := range streams {
				s := streams[i].Load()
				assert.False(t, s.takers.Waiters() > 0 && s.window > 0 && s.place == nil, "stranded")
			}
			assert.False(t, c.window > 0 && c.line.Len() > 0, "window is left while streams are in line")
		})
		var taken atomic.Int64
		comeStraightBack(100, 20*time.Millisecond+time.Microsecond, func(ctx context.Context, caller int) error {
			n, err := streams[caller%len(streams)].Load().Take(ctx, 1+caller%3)
			assert.Equal(t, err == nil, n > 0)
			taken.Add(int64(n))
			return err
		})
		stop()
		assert.Greater(t, granted, 1000)
		assert.EqualValues(t, granted-c.window, taken.Load())
	})
}
