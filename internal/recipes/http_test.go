package recipes

import (
	"context"
	"io"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// statusFrom serves one request, and returns its status or else 0.
func statusFrom(network *testnet.Network, server *http.Server) int {
	server.Protocols = network.Client.Transport.(*http.Transport).Protocols
	network.Serve(server)
	defer server.Close()
	response, err := network.Client.Get("http://memory/")
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestShutdownEndsAWaitAtOnceWithItsCause(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		server, start := new(http.Server), time.Now()
		server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			NewValue().ServeHTTP(w, r)
			assert.Equal(t, http.ErrServerClosed, context.Cause(r.Context()))
		})
		cancelOnShutdown(server)
		shutDown := make(chan error)
		time.AfterFunc(time.Second, func() { shutDown <- server.Shutdown(t.Context()) })
		assert.Equal(t, http.StatusNoContent, statusFrom(network, server))
		assert.Equal(t, time.Second, time.Since(start))
		assert.NoError(t, <-shutDown)
	})
}

func TestTimeoutsReplyArrivesOnlyIfTheWriteDeadlineHasAMargin(t *testing.T) {
	const wait = 30 * time.Second // Value's
	for name, test := range map[string]struct {
		prepare func(http.ResponseWriter) error
		status  int
	}{
		"WriteTimeout": {func(http.ResponseWriter) error { return nil }, 0},
		"no margin": {func(w http.ResponseWriter) error {
			return http.NewResponseController(w).SetWriteDeadline(time.Now().Add(wait))
		}, 0},
		"a margin": {func(w http.ResponseWriter) error { return allowWait(w, wait) }, http.StatusNoContent},
	} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			server := &http.Server{WriteTimeout: time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				assert.NoError(t, test.prepare(w))
				time.Sleep(time.Nanosecond) // a real clock moves between two calls, and a fake one does not
				NewValue().ServeHTTP(w, r)
			})}
			assert.Equal(t, test.status, statusFrom(network, server), name)
			time.Sleep(wait)
		})
	}
}

func TestOnlyItsLimitEndsTheWaitOfAClientThatSentMoreBytesAndLeft(t *testing.T) {
	for more, runningAfterItLeft := range map[string]int{"": 0, "G": 1} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			transport := network.Client.Transport.(*http.Transport)
			if !transport.Protocols.HTTP1() {
				t.Skip("an HTTP/2 server never stops reading")
			}
			server := &http.Server{Handler: NewValue()}
			network.Serve(server)
			defer server.Close()
			conn, err := transport.DialContext(t.Context(), "tcp", "memory")
			require.NoError(t, err)
			for _, text := range []string{"GET / HTTP/1.1\r\nHost: memory\r\n\r\n", more} {
				if text != "" {
					_, err = io.WriteString(conn, text)
					require.NoError(t, err)
				}
				require.Equal(t, 1, network.Running())
			}
			conn.Close()
			assert.Equal(t, runningAfterItLeft, network.Running())
			time.Sleep(30 * time.Second) // Value's limit
			assert.Zero(t, network.Running())
		})
	}
}

func TestCodeThatChecksErrOrDerivesAContextIsNotSafeIfDoneClosesWithoutErr(t *testing.T) {
	framework := explore.NewContext()
	framework.CloseDone()
	assert.Equal(t, io.EOF, NewLimiter(1).Do(framework, func() error { return io.EOF }), "the job is run")

	q := NewDelayQueue()
	q.Put("", time.Now().Add(time.Hour))
	assert.PanicsWithValue(t, "context: internal error: missing cancel error", func() { _, _ = q.Take(framework) })

	own, cancel := context.WithTimeout(context.WithoutCancel(framework), 0)
	defer cancel()
	_, err := q.Take(own)
	assert.Equal(t, context.DeadlineExceeded, err)
}

// A forgetful context takes back its Done channel at shutdown, as fasthttp's does.
type forgetful struct {
	context.Context
	done chan struct{}
}

func (c *forgetful) Done() <-chan struct{} { return c.done }

func (c *forgetful) shutDown() {
	close(c.done)
	c.done = nil
}

func TestOnlyAWaitForThatHadBegunSeesADoneChannelThatIsTakenBack(t *testing.T) {
	waitFor := func(ctx context.Context, c *ctxcond.Cond, ready func() bool) error { return c.WaitFor(ctx, ready) }
	withoutCancel := func(ctx context.Context, c *ctxcond.Cond, ready func() bool) error {
		return c.WaitFor(context.WithoutCancel(ctx), ready)
	}
	for name, test := range map[string]struct {
		wait             func(context.Context, *ctxcond.Cond, func() bool) error
		startsLate, ends bool
	}{
		"WaitFor":                {waitFor, false, true},
		"WaitFor after Shutdown": {waitFor, true, false},
		"a WaitContext loop":     {waitInALoop, false, false},
		"WithoutCancel":          {withoutCancel, false, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, c := &forgetful{context.Background(), make(chan struct{})}, ctxcond.NewCond(new(sync.Mutex))
			if test.startsLate {
				ctx.shutDown()
			}
			over := false
			go func() {
				c.L.Lock()
				defer c.L.Unlock()
				_ = test.wait(ctx, c, func() bool { return over })
			}()
			synctest.Wait()
			require.Equal(t, 1, c.Waiters(), name)
			c.L.Lock()
			if c.Broadcast(); !test.startsLate {
				ctx.shutDown() // between two turns of the loop
			}
			c.L.Unlock()
			synctest.Wait()
			assert.Equal(t, test.ends, c.Waiters() == 0, name)
			over = true
			c.Broadcast()
		})
	}
}
