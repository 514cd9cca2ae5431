package main

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http/httptest"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

// never is a timeout that no test reaches.
const never = time.Hour

// startPool returns a pool in front of a real backend, with every slot on loan.
func startPool(t *testing.T, size int) (*pool, []net.Conn) {
	backend, err := startBackend(func() {})
	require.NoError(t, err)
	p := newPool(backend.Addr().String(), size)
	t.Cleanup(func() {
		p.close()
		backend.Close()
	})
	conns := make([]net.Conn, size)
	for i := range conns {
		_, err = p.acquire(t.Context(), never)
		require.NoError(t, err)
		conns[i], err = p.dial(t.Context())
		require.NoError(t, err)
	}
	return p, conns
}

func startServer(t *testing.T, p *pool, timeout time.Duration) *httptest.Server {
	server := httptest.NewServer(handler(p, timeout))
	t.Cleanup(server.Close)
	return server
}

func answerFrom(t *testing.T, server *httptest.Server) string {
	answer, err := post(server.URL)
	assert.NoError(t, err)
	return answer
}

func awaitWaiters(t *testing.T, p *pool, n int) {
	t.Helper()
	require.Eventually(t, func() bool { return p.freed.Waiters() == n }, hang.Limit, time.Millisecond)
}

func TestExhaustionAnswers503UntilAConnectionComesBack(t *testing.T) {
	p, conns := startPool(t, 1)
	server := startServer(t, p, time.Millisecond)
	assert.Equal(t, "503 Service Unavailable: no connection came free in time (Retry-After: 1)", answerFrom(t, server))
	p.release(conns[0])
	for range 2 {
		assert.Equal(t, "200 OK: done over "+conns[0].LocalAddr().String(), answerFrom(t, server))
	}
}

func TestDisconnectedClientLeavesTheLine(t *testing.T) {
	p, _ := startPool(t, 1)
	client, err := net.Dial("tcp", startServer(t, p, never).Listener.Addr().String())
	require.NoError(t, err)
	_, err = io.WriteString(client, "POST / HTTP/1.1\r\nHost: test\r\nContent-Length: 4\r\n\r\nbody")
	require.NoError(t, err)
	awaitWaiters(t, p, 1)
	require.NoError(t, client.Close())
	awaitWaiters(t, p, 0)
}

func TestFailedDialGivesItsSlotBack(t *testing.T) {
	p := newPool("127.0.0.1:-1", 1)
	assert.Regexp(t, "^503 .*invalid port.*Retry-After", answerFrom(t, startServer(t, p, never)))
	assert.Len(t, p.free, 1)
}

func TestStormOfCancellationsLosesNoConnectionAndLendsNoneTwice(t *testing.T) {
	p, conns := startPool(t, 4)
	for _, conn := range conns {
		p.release(conn)
	}
	var onLoan sync.Map
	var g errgroup.Group
	for worker := range uint64(32) {
		random := rand.New(rand.NewPCG(1, worker))
		g.Go(func() error {
			for range 200 {
				ctx, cancel := context.WithCancel(t.Context())
				if worker%8 != 0 { // the rest are patient, and hang if a Signal is lost
					time.AfterFunc(time.Duration(random.IntN(200_000)), cancel)
				}
				conn, err := p.acquire(ctx, never)
				cancel()
				if errors.Is(err, context.Canceled) {
					continue
				} else if err != nil {
					return err
				}
				if _, twice := onLoan.LoadOrStore(conn, true); twice {
					return errors.New("a connection was lent twice")
				}
				assert.NoError(t, ping(conn))
				runtime.Gosched()
				onLoan.Delete(conn)
				p.release(conn)
			}
			return nil
		})
	}
	require.NoError(t, g.Wait())
	assert.ElementsMatch(t, conns, p.free)
}

// The connections are dialled outside the bubble and only passed around in it,
// where synctest.Wait shows the moment at which every waiter is asleep.
func TestNoWaiterSleepsWhileAConnectionIsFree(t *testing.T) {
	p, conns := startPool(t, 3)
	for range 200 {
		synctest.Test(t, func(t *testing.T) {
			lent := make(chan net.Conn, len(conns))
			for _, timeout := range slices.Concat(slices.Repeat([]time.Duration{time.Second}, 20), []time.Duration{never, never, never}) {
				go func() {
					if conn, err := p.acquire(t.Context(), timeout); err == nil {
						lent <- conn
					}
				}()
				synctest.Wait()
			}
			time.Sleep(time.Second) // ends at the same instant as the first 20 waits
			for _, conn := range conns {
				p.release(conn)
			}
			synctest.Wait()
			require.Empty(t, p.free)
			require.Len(t, lent, len(conns))
		})
	}
}

func TestBusyWorkersTakeEqualTurnsAndNoneTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := inMemoryPool(t, 10, func(far net.Conn) { echo(far, func() { time.Sleep(200 * time.Millisecond) }) })
		turns, end := make([]int, 100), time.Now().Add(time.Minute)
		var g errgroup.Group
		for worker := range turns {
			g.Go(func() error {
				for ; time.Now().Before(end); turns[worker]++ {
					if err := p.use(t.Context(), 10*time.Second, work); err != nil {
						return err
					}
				}
				return nil
			})
		}
		require.NoError(t, g.Wait())
		assert.GreaterOrEqual(t, slices.Min(turns), 30)
		assert.LessOrEqual(t, slices.Max(turns)-slices.Min(turns), 1)
	})
}

func TestReleaseGoesToTheOldestCallerThatIsStillThere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, served := newPool("", 0), make(chan int, 100)
		gone, cancel := context.WithCancel(t.Context())
		for i := range cap(served) {
			ctx := t.Context()
			if i < 3 {
				ctx = gone
			}
			go func() {
				if _, err := p.acquire(ctx, never); err == nil {
					served <- i
				}
			}()
			synctest.Wait()
		}
		cancel()
		p.release(nil)
		_, err := p.acquire(t.Context(), 0)
		assert.ErrorIs(t, err, errExhausted, "a newcomer")
		synctest.Wait()
		require.Len(t, served, 1)
		assert.Equal(t, 3, <-served)
		assert.Equal(t, 96, p.freed.Waiters())
	})
}

func TestPoolKeepsNoReferenceToAConnectionOnLoan(t *testing.T) {
	p, conns := startPool(t, 2)
	for _, conn := range conns {
		p.release(conn)
	}
	for range conns {
		conn, err := p.acquire(t.Context(), never)
		require.NoError(t, err)
		defer p.release(conn)
	}
	assert.Equal(t, make([]net.Conn, cap(p.free)), p.free[:cap(p.free)])
}

func TestPanicInACallGivesItsSlotBackEmpty(t *testing.T) {
	p, conns := startPool(t, 1)
	p.release(conns[0])
	assert.Panics(t, func() { _ = p.use(t.Context(), never, func(net.Conn) error { panic("boom") }) })
	assert.Equal(t, []net.Conn{nil}, p.free)
	assert.ErrorIs(t, ping(conns[0]), net.ErrClosed)
}

func TestDeadlineThatOneCallSetsDoesNotReachTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := inMemoryPool(t, 1, func(far net.Conn) { echo(far, func() { time.Sleep(time.Second) }) })
		require.NoError(t, p.use(t.Context(), never, func(conn net.Conn) error {
			return conn.SetDeadline(time.Now().Add(time.Second / 2))
		}))
		assert.NoError(t, p.use(t.Context(), never, func(conn net.Conn) error {
			return errors.Join(work(conn), work(conn)) // the first reads, and the second writes, after that deadline
		}))
	})
}

type connWithoutDeadlines struct{ net.Conn }

func (connWithoutDeadlines) SetDeadline(time.Time) error { return errors.ErrUnsupported }

func TestConnectionThatRefusesDeadlinesIsReused(t *testing.T) {
	p, conns := startPool(t, 1)
	p.release(connWithoutDeadlines{conns[0]})
	assert.NoError(t, p.use(t.Context(), never, work))
	assert.Equal(t, []net.Conn{connWithoutDeadlines{conns[0]}}, p.free)
}
