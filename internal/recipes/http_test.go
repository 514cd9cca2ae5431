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

// serve runs server until the test ends.
func serve(t *testing.T, network *testnet.Network, server *http.Server) {
	server.Protocols = network.Client.Transport.(*http.Transport).Protocols
	network.Serve(server)
	t.Cleanup(func() { server.Close() })
}

// get returns a response without its body. The status is 0 if none came.
func get(t *testing.T, network *testnet.Network, path string) *http.Response {
	response, err := network.Client.Get("http://memory" + path)
	if !assert.NoError(t, err) {
		return new(http.Response)
	}
	response.Body.Close()
	return response
}

func TestShutdownEndsTheWaitsAndNothingElse(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		server, start := &http.Server{Handler: testnet.Work}, time.Now()
		p := NewProgress(server)
		assert.Nil(t, server.BaseContext)
		serve(t, network, server)
		work := inBackground(func() int { return get(t, network, "/").StatusCode })
		first := inBackground(func() error { return p.Await(t.Context(), 1) })
		second := inBackground(func() error { return p.Await(t.Context(), 2) })
		p.Step()
		assert.NoError(t, <-first)
		shutDown := inBackground(func() error { return server.Shutdown(t.Context()) })
		assert.Equal(t, http.ErrServerClosed, <-second)
		assert.Equal(t, http.ErrServerClosed, p.Await(t.Context(), 2), "a wait that begins later")
		assert.NoError(t, p.Await(t.Context(), 1), "what is ready")
		assert.Zero(t, time.Since(start))
		assert.Equal(t, http.StatusOK, <-work)
		assert.NoError(t, <-shutDown)
	})
}

func TestReplyArrivesAfterAllTheWaitThatIsAllowed(t *testing.T) {
	const wait = time.Minute
	var waiting http.HandlerFunc = func(w http.ResponseWriter, r *http.Request) { time.Sleep(allowWait(w, r, wait)) }
	for _, test := range []struct {
		handler            http.Handler
		writeTimeout, want time.Duration
	}{
		{waiting, 10 * time.Second, wait},
		{testnet.HideDeadline(waiting), 10 * time.Second, 5 * time.Second},
		{testnet.HideDeadline(waiting), 0, wait},
	} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			start := time.Now()
			serve(t, network, &http.Server{Handler: test.handler, WriteTimeout: test.writeTimeout})
			assert.Equal(t, http.StatusOK, get(t, network, "/").StatusCode)
			assert.Equal(t, test.want, time.Since(start))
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
