package main

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"syscall"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/examples/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inMemoryPool returns a pool for a bubble, whose backend runs serve on the far end
// of each connection.
func inMemoryPool(t *testing.T, size int, serve func(far net.Conn)) *pool {
	p := newPool("", size)
	p.dial = func(context.Context) (net.Conn, error) {
		near, far := net.Pipe()
		go serve(far)
		return near, nil
	}
	t.Cleanup(p.close)
	return p
}

func healthy(far net.Conn) { echo(far, func() {}) }
func silent(far net.Conn)  { _, _ = io.Copy(io.Discard, far) }

func ask(ctx context.Context, p *pool, wait time.Duration, body io.Reader) *http.Response {
	response := httptest.NewRecorder()
	handler(p, wait)(response, httptest.NewRequestWithContext(ctx, http.MethodPost, "/", body))
	return response.Result()
}

func TestIdlePoolAnswers200WithAWaitLimitOfZero(t *testing.T) {
	p, conns := startPool(t, 1)
	conns[0].Close()
	p.release(nil)
	server := startServer(t, p, 0)
	for range 2 { // on a new connection, then on a used one
		assert.Contains(t, answerFrom(t, server), "200 OK")
	}
}

func TestDialHasTimeOfItsOwnAfterALongWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := inMemoryPool(t, 0, healthy)
		dial := p.dial
		p.dial = func(ctx context.Context) (net.Conn, error) {
			if time.Sleep(backendLimit - 1); ctx.Err() != nil {
				return nil, ctx.Err()
			}
			return dial(ctx)
		}
		time.AfterFunc(time.Second-1, func() { p.release(nil) })
		assert.Equal(t, http.StatusOK, ask(t.Context(), p, time.Second, nil).StatusCode)
	})
}

func TestConnectionsThatTheBackendClosedAreReplacedUnnoticed(t *testing.T) {
	const size = 5
	backend, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer backend.Close()
	p, _ := startPool(t, size)
	for range size {
		near, err := net.Dial("tcp", backend.Addr().String())
		require.NoError(t, err)
		far, err := backend.Accept()
		require.NoError(t, err)
		require.NoError(t, far.Close())
		p.release(near)
	}
	server := startServer(t, p, never)
	var requests sync.WaitGroup
	for range 4 * size {
		requests.Go(func() { assert.Contains(t, answerFrom(t, server), "200 OK") })
	}
	requests.Wait()
	assert.Len(t, p.free, size)
}

func TestBackendThatFailsOnANewConnectionGets502AfterOneTry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accepted := make(chan struct{}, 10)
		p := inMemoryPool(t, 1, func(far net.Conn) {
			accepted <- struct{}{}
			far.Close()
		})
		assert.Equal(t, http.StatusBadGateway, ask(t.Context(), p, never, nil).StatusCode)
		assert.Len(t, accepted, 1)
		assert.Equal(t, []net.Conn{nil}, p.free)
	})
}

func TestRunningOutOfTimeAtAnyStageIs503WithRetryAfter(t *testing.T) {
	stages := map[string]func(*testing.T) *pool{
		"in line":             func(t *testing.T) *pool { return inMemoryPool(t, 0, healthy) },
		"on a new connection": func(t *testing.T) *pool { return inMemoryPool(t, 1, silent) },
		"on a used connection": func(t *testing.T) *pool {
			p := inMemoryPool(t, 1, silent)
			p.free[0], _ = p.dial(t.Context())
			return p
		},
		"dialling": func(t *testing.T) *pool {
			p := newPool("", 1)
			p.dial = func(ctx context.Context) (net.Conn, error) { <-ctx.Done(); return nil, ctx.Err() }
			return p
		},
	}
	for stage, setUp := range stages {
		for _, ending := range []string{"the pool's limit", "the request's deadline", "a cancellation"} {
			t.Run(stage+" by "+ending, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					deadline, want := never, time.Second
					ctx, cancel := context.WithCancel(t.Context())
					defer cancel()
					switch ending {
					case "the pool's limit":
						want = backendLimit
					case "the request's deadline":
						deadline = want
					default:
						time.AfterFunc(want, cancel)
					}
					limited, stop := context.WithTimeout(ctx, deadline)
					defer stop()
					p, start := setUp(t), time.Now()
					slots := len(p.free)
					assertUnavailable(t, ask(limited, p, backendLimit, nil))
					assert.Equal(t, want, time.Since(start))
					assert.Equal(t, make([]net.Conn, slots), p.free, "the slot comes back, without its connection")
				})
			})
		}
	}
	assertUnavailable(t, ask(t.Context(), newPool("", 1), never, iotest.ErrReader(os.ErrDeadlineExceeded)))
}

func TestAnswerOutlastsTheServersWriteTimeout(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		server := &http.Server{Handler: handler(newPool("", 0), time.Minute), WriteTimeout: time.Second, Protocols: new(http.Protocols)}
		server.Protocols.SetHTTP1(true)
		server.Protocols.SetUnencryptedHTTP2(true)
		network.Serve(server)
		defer server.Close()
		response, err := network.Client.Get("http://pool")
		require.NoError(t, err)
		defer response.Body.Close()
		assertUnavailable(t, response)
	})
}

func TestDialThatTimesOutOrFindsNoDescriptorIsNotBlamedOnTheBackend(t *testing.T) {
	for _, cause := range []error{syscall.ETIMEDOUT, syscall.EMFILE} {
		p := newPool("", 1)
		p.dial = func(context.Context) (net.Conn, error) {
			return nil, &net.OpError{Op: "dial", Err: os.NewSyscallError("connect", cause)}
		}
		assertUnavailable(t, ask(t.Context(), p, never, nil))
	}
}

func assertUnavailable(t *testing.T, response *http.Response) {
	t.Helper()
	assert.Equal(t, http.StatusServiceUnavailable, response.StatusCode)
	assert.Equal(t, "1", response.Header.Get("Retry-After"))
}
