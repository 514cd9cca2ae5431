package main

import (
	"context"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCloseReleasesAllWaitersAndClosesEveryConnection(t *testing.T) {
	p, conns := startPool(t, 1)
	server := startServer(t, p, never)
	var requests sync.WaitGroup
	for range 10 {
		requests.Go(func() { assert.Contains(t, answerFrom(t, server), "503 Service Unavailable: pool is closed") })
	}
	awaitWaiters(t, p, 10)
	p.close()
	requests.Wait()
	p.release(conns[0])
	assert.ErrorIs(t, ping(conns[0]), net.ErrClosed)

	p, conns = startPool(t, 1)
	p.release(conns[0])
	p.close()
	assert.ErrorIs(t, ping(conns[0]), net.ErrClosed)
}

// A lingeringConn's Close blocks until the test ends.
type lingeringConn struct {
	net.Conn
	test    context.Context
	closing chan<- struct{}
}

func (c lingeringConn) Close() error {
	c.closing <- struct{}{}
	<-c.test.Done()
	return nil
}

func TestCloseThatBlocksHoldsUpNoOtherCallerAndNoOtherClose(t *testing.T) {
	for name, test := range map[string]struct {
		closeBy func(*pool)
		closes  int
	}{
		"close": {(*pool).close, 2},
		"release after close": {func(p *pool) {
			conn := p.free[0]
			p.free = nil
			p.close()
			p.release(conn)
		}, 1},
		"a failed call": {func(p *pool) {
			p.free = p.free[:1]
			_ = p.use(context.Background(), never, func(net.Conn) error { return net.ErrClosed })
		}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
				p, closing := inMemoryPool(t, 2, healthy), make(chan struct{}, 2)
				for i := range p.free {
					conn, _ := p.dial(t.Context())
					defer conn.Close()
					p.free[i] = lingeringConn{conn, t.Context(), closing}
				}
				network.ServeBothProtocols(t, &http.Server{Handler: handler(p, time.Millisecond)})
				go test.closeBy(p)
				synctest.Wait()
				assert.Len(t, closing, test.closes)
				require.True(t, p.mu.TryLock(), "a wait for a mutex would stop the fake clock")
				p.mu.Unlock()
				assert.Equal(t, http.StatusServiceUnavailable, statusWithin(t, network.Client, time.Millisecond+1))
			})
		})
	}
}

// shutDownDuringACall gives one caller the only slot, puts another in line, and begins
// Shutdown after shutdownAt. It returns each caller's status and how long it waited.
func shutDownDuringACall(t *testing.T, network *testnet.Network, p *pool) (statuses [2]int, after [2]time.Duration) {
	server := &http.Server{Handler: handler(p, never)}
	server.RegisterOnShutdown(p.close)
	network.ServeBothProtocols(t, server)
	var clients sync.WaitGroup
	start := time.Now()
	for i := range statuses {
		clients.Go(func() { statuses[i], after[i] = statusWithin(t, network.Client, never), time.Since(start) })
		synctest.Wait()
	}
	time.Sleep(shutdownAt)
	limited, cancel := context.WithTimeout(t.Context(), backendLimit+2*time.Second) // Shutdown polls
	defer cancel()
	assert.NoError(t, server.Shutdown(limited))
	clients.Wait()
	return statuses, after
}

const shutdownAt = 100 * time.Millisecond

func statusOfHung(stage string) int {
	if stage == "dialling" {
		return http.StatusServiceUnavailable
	}
	return http.StatusBadGateway
}

func TestShutdownFailsTheLineAtOnceAndAHungCallAtItsOwnLimit(t *testing.T) {
	for stage, setUp := range hungPools {
		t.Run(stage, func(t *testing.T) {
			testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
				statuses, after := shutDownDuringACall(t, network, setUp(t))
				assert.Equal(t, [2]int{statusOfHung(stage), http.StatusServiceUnavailable}, statuses)
				assert.Equal(t, [2]time.Duration{backendLimit, shutdownAt}, after)
			})
		})
	}
}

func TestShutdownLetsAHealthyCallFinish(t *testing.T) {
	for _, call := range []time.Duration{time.Second, backendLimit - 1} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			p := inMemoryPool(t, 1, func(far net.Conn) { echo(far, func() { time.Sleep(call) }) })
			statuses, after := shutDownDuringACall(t, network, p)
			assert.Equal(t, [2]int{http.StatusOK, http.StatusServiceUnavailable}, statuses)
			assert.Equal(t, [2]time.Duration{call, shutdownAt}, after)
		})
	}
}
