package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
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
	handler(p, wait).ServeHTTP(response, httptest.NewRequestWithContext(ctx, http.MethodPost, "/", body))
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

// closedByTheBackend returns a connection whose far end has written goodbye and closed it.
func closedByTheBackend(t *testing.T, goodbye string) net.Conn {
	backend, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer backend.Close()
	near, err := net.Dial("tcp", backend.Addr().String())
	require.NoError(t, err)
	far, err := backend.Accept()
	require.NoError(t, err)
	defer far.Close()
	_, err = io.WriteString(far, goodbye)
	require.NoError(t, err)
	return near
}

func TestConnectionsThatTheBackendClosedAreReplacedUnnoticed(t *testing.T) {
	const size = 6
	p, _ := startPool(t, size)
	for i := range size {
		p.release(closedByTheBackend(t, []string{"", "goodbye\n"}[i%2]))
	}
	server := startServer(t, p, never)
	var requests sync.WaitGroup
	for range 4 * size {
		requests.Go(func() { assert.Contains(t, answerFrom(t, server), "200 OK") })
	}
	requests.Wait()
	assert.Len(t, p.free, size)
}

func TestGoodbyeIsNotTakenForAnAnswer(t *testing.T) {
	p := newPool("", 0)
	p.dial = func(context.Context) (net.Conn, error) { return nil, syscall.ECONNREFUSED }
	for goodbye, want := range map[string]int{
		"goodbye\n":     http.StatusServiceUnavailable,
		"???\n":         http.StatusServiceUnavailable,
		"\x00goodbye\n": http.StatusBadGateway, // it follows a ping's answer, so the call has begun
	} {
		p.release(closedByTheBackend(t, goodbye))
		assert.Equal(t, want, ask(t.Context(), p, never, nil).StatusCode, "%q", goodbye)
	}
}

func TestBodyThatCannotBeReadGets413IfItIsOversizeAndOtherwise400(t *testing.T) {
	p := newPool("", 0)
	assert.Equal(t, http.StatusRequestEntityTooLarge, ask(t.Context(), p, 0, strings.NewReader(strings.Repeat("x", 1<<20+1))).StatusCode)
	assert.Equal(t, http.StatusBadRequest, ask(t.Context(), p, 0, iotest.ErrReader(io.ErrUnexpectedEOF)).StatusCode)
}

func TestIdleConnectionsAreUsedBeforeDialling(t *testing.T) {
	p, conns := startPool(t, 4)
	for _, conn := range conns {
		p.release(conn)
	}
	p.dial = func(context.Context) (net.Conn, error) { return nil, syscall.ECONNREFUSED }
	conns[3].Close()
	statuses := map[int]int{}
	for range 20 {
		statuses[ask(t.Context(), p, never, nil).StatusCode]++
	}
	assert.Equal(t, map[int]int{http.StatusOK: 19, http.StatusServiceUnavailable: 1}, statuses)
}

func TestIdleConnectionsThatStopAnsweringAreNotEachTried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, dead := inMemoryPool(t, 8, healthy), inMemoryPool(t, 0, silent)
		for i := range p.free {
			p.free[i], _ = dead.dial(t.Context())
		}
		statuses, start := map[int]int{}, time.Now()
		for range 20 {
			statuses[ask(t.Context(), p, never, nil).StatusCode]++
		}
		assert.Equal(t, map[int]int{http.StatusOK: 20}, statuses)
		assert.Equal(t, pingLimit, time.Since(start))
	})
}

func TestCallThatFailsRunsOnceAndItsCallerGetsTheError(t *testing.T) {
	for _, used := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			jobs, calls := 0, 0
			p := inMemoryPool(t, 1, func(far net.Conn) { echo(far, func() { jobs++; far.Close() }) })
			warm := func() {
				if assert.Equal(t, []net.Conn{nil}, p.free); used {
					require.NoError(t, p.use(t.Context(), never, ping))
				}
			}
			warm()
			assert.Equal(t, http.StatusBadGateway, ask(t.Context(), p, never, nil).StatusCode)
			assert.Equal(t, 1, jobs, "the backend did the work, and hung up before it answered")
			warm()
			assert.ErrorIs(t, p.use(t.Context(), never, func(net.Conn) error { calls++; return assert.AnError }), assert.AnError)
			assert.Equal(t, 1, calls)
		})
	}
}

func TestHalfClosedClientGets200FromAnIdlePool(t *testing.T) {
	p, _ := startPool(t, 1)
	p.release(nil)
	server := httptest.NewServer(testnet.AfterCancel(handler(p, never)))
	defer server.Close()
	for _, request := range []string{
		"POST / HTTP/1.0\r\n\r\n", // on a new connection, and the rest on a used one
		"POST / HTTP/1.0\r\n\r\n",
		"POST / HTTP/1.1\r\nHost: test\r\n\r\n",
	} {
		response := testnet.HalfClose(t, server.Listener.Addr().String(), request)
		assert.Equal(t, http.StatusOK, response.StatusCode, request)
	}
}

// hungPools never finish a call, each for another reason.
var hungPools = map[string]func(*testing.T) *pool{
	"on a new connection": func(t *testing.T) *pool { return inMemoryPool(t, 1, silent) },
	"on a used connection": func(t *testing.T) *pool {
		p := inMemoryPool(t, 1, func(far net.Conn) { echo(far, func() { silent(far) }) })
		p.free[0], _ = p.dial(t.Context())
		return p
	},
	"dialling": func(t *testing.T) *pool {
		p := newPool("", 1)
		p.dial = func(ctx context.Context) (net.Conn, error) { <-ctx.Done(); return nil, ctx.Err() }
		return p
	},
}

func TestTimeoutIsErrBackendOnlyOnceTheCallHasBegun(t *testing.T) {
	for stage, setUp := range hungPools {
		synctest.Test(t, func(t *testing.T) {
			err := setUp(t).use(t.Context(), never, work)
			assert.ErrorIs(t, err, context.DeadlineExceeded, stage)
			assert.Equal(t, stage != "dialling", errors.Is(err, errBackend), stage)
		})
	}
}

// An errgroup cancels its context with the first error, which may be another call's.
func TestCallerCancelledByAnotherCallsFailureIsNotToldThatItsOwnMayHaveRun(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(errBackend)
	assert.Equal(t, context.Canceled, newPool("", 0).use(ctx, never, work))
}

func TestCallThatSucceedsAfterItsLimitIsASuccessWithoutItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := inMemoryPool(t, 1, healthy)
		assert.NoError(t, p.use(t.Context(), never, func(net.Conn) error { time.Sleep(2 * backendLimit); return nil }))
		assert.Equal(t, []net.Conn{nil}, p.free)
	})
}

func TestGetIsRefusedBeforeItsCall(t *testing.T) {
	response := httptest.NewRecorder()
	handler(newPool("", 0), 0).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	assert.Equal(t, http.StatusMethodNotAllowed, response.Code)
}

func TestHungBackendCostsItsLimitWhetherOrNotTheCallerStays(t *testing.T) {
	for stage, setUp := range hungPools {
		for _, patience := range []time.Duration{time.Second, never} {
			t.Run(fmt.Sprint(stage, ", patience ", patience), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					ctx, cancel := context.WithTimeout(t.Context(), patience)
					defer cancel()
					p, start := setUp(t), time.Now()
					if response := ask(ctx, p, never, nil); stage == "dialling" {
						assertUnavailable(t, response)
					} else {
						assert.Equal(t, http.StatusBadGateway, response.StatusCode)
						assert.Empty(t, response.Header.Get("Retry-After"))
					}
					assert.Equal(t, backendLimit, time.Since(start))
					assert.Equal(t, []net.Conn{nil}, p.free, "the slot comes back, without its connection")
				})
			})
		}
	}
}

func TestRunningOutOfTimeBeforeTheCallIs503WithRetryAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := inMemoryPool(t, 0, healthy), time.Now()
		assertUnavailable(t, ask(t.Context(), p, time.Second, nil))
		assert.Equal(t, time.Second, time.Since(start))

		limited, stop := context.WithTimeout(t.Context(), time.Second)
		defer stop()
		assertUnavailable(t, ask(limited, p, never, nil))
		assert.Equal(t, 2*time.Second, time.Since(start))

		cancelled, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		assertUnavailable(t, ask(cancelled, p, never, nil))
		assert.Equal(t, 3*time.Second, time.Since(start))

		assertUnavailable(t, ask(t.Context(), p, never, iotest.ErrReader(os.ErrDeadlineExceeded)))
		assert.Equal(t, 3*time.Second, time.Since(start))
	})
}

func TestAnswerHasWriteLimitAfterTheLongestWaitAndCallWhateverTheWriteTimeout(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		p := inMemoryPool(t, 0, silent)
		time.AfterFunc(never-1, func() { p.release(nil) })
		network.ServeBothProtocols(t, &http.Server{Handler: testnet.Inflate(handler(p, never)), WriteTimeout: time.Second})
		network.Client.Timeout = 2 * never
		response, err := network.Client.Post("http://pool", "", nil)
		require.NoError(t, err)
		defer response.Body.Close()
		assert.Equal(t, http.StatusBadGateway, response.StatusCode)
		time.Sleep(writeLimit - 1)
		_, err = io.Copy(io.Discard, response.Body)
		assert.NoError(t, err)
	})
}

func TestWaitIsShortenedBehindMiddlewareThatHidesTheWriteDeadline(t *testing.T) {
	for writeTimeout, want := range map[time.Duration]time.Duration{0: time.Minute, time.Hour: time.Minute, 10 * time.Second: 5 * time.Second} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			network.ServeBothProtocols(t, &http.Server{Handler: testnet.HideDeadline(handler(newPool("", 0), time.Minute)), WriteTimeout: writeTimeout})
			start := time.Now()
			assert.Equal(t, http.StatusServiceUnavailable, statusWithin(t, network.Client, never))
			assert.Equal(t, want, time.Since(start))
		})
	}
}

func TestIdlePoolAnswers200WithTheLargestAndSmallestWaitLimits(t *testing.T) {
	for _, wait := range []time.Duration{math.MaxInt64, math.MaxInt64 - backendLimit, -time.Hour, math.MinInt64} {
		testnet.EachProtocol(t, func(t *testing.T, transport *http.Transport) {
			p, conns := startPool(t, 1)
			p.release(conns[0])
			server := httptest.NewUnstartedServer(handler(p, wait))
			server.Config.Protocols = transport.Protocols
			server.Start()
			defer server.Close()
			response, err := (&http.Client{Transport: transport}).Post(server.URL, "", nil)
			require.NoError(t, err, wait)
			defer response.Body.Close()
			assert.Equal(t, http.StatusOK, response.StatusCode, wait)
		})
	}
}

func TestDialThatFailsGets503WhetherOrNotItTimedOut(t *testing.T) {
	for _, cause := range []error{os.ErrDeadlineExceeded, os.NewSyscallError("connect", syscall.ETIMEDOUT), syscall.EMFILE} {
		p := newPool("", 1)
		p.dial = func(context.Context) (net.Conn, error) { return nil, &net.OpError{Op: "dial", Err: cause} }
		assertUnavailable(t, ask(t.Context(), p, never, nil))
	}
}

func assertUnavailable(t *testing.T, response *http.Response) {
	t.Helper()
	assert.Equal(t, http.StatusServiceUnavailable, response.StatusCode)
	assert.Equal(t, "1", response.Header.Get("Retry-After"))
}
