package main

import (
	"io"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A site is the example's server in a bubble.
type site struct {
	*testnet.Network
	*store
}

// eachSite gives the server the short WriteTimeout of a service that the handlers
// might be copied into.
func eachSite(t *testing.T, test func(*testing.T, *site)) {
	eachSiteWith(t, func(server *http.Server) { server.WriteTimeout = 10 * time.Second }, test)
}

func eachSiteWith(t *testing.T, change func(*http.Server), test func(*testing.T, *site)) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		s := &site{Network: network, store: storeFromOne()}
		server := newServer(s.store)
		change(server)
		network.Serve(server)
		defer server.Close()
		test(t, s)
	})
}

func (s *site) get(t *testing.T, path string) reply {
	return client{"http://site", s.Client}.do(t.Context(), http.MethodGet, path, "")
}

// park starts a poll, and returns once it is in line. Nothing reads its body.
func (s *site) park(t *testing.T) <-chan *http.Response {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://site/value?wait=5m", nil)
	require.NoError(t, err)
	answer := make(chan *http.Response, 1)
	go func() {
		if response, err := s.Client.Do(request); err == nil {
			answer <- response
		}
		close(answer)
	}()
	synctest.Wait()
	return answer
}

var largestValue = strings.Repeat("x", maxBody)

func TestParkedPollOutlastsTheServersWriteTimeout(t *testing.T) {
	eachSite(t, func(t *testing.T, s *site) {
		timedOut := <-s.park(t)
		require.NotNil(t, timedOut)
		assert.Equal(t, http.StatusNoContent, timedOut.StatusCode)

		time.AfterFunc(4*time.Minute, func() { s.put("late") })
		assert.Equal(t, ok(`{"version":1,"value":"late"}`), s.get(t, "/value?wait=5m"))
	})
}

func TestPollIsAnsweredBehindMiddlewareThatHidesTheWriteDeadline(t *testing.T) {
	for writeTimeout, want := range map[time.Duration]time.Duration{
		newServer(newStore()).WriteTimeout: maxWait, time.Hour: maxWait, 0: maxWait, 10 * time.Second: 5 * time.Second,
	} {
		eachSiteWith(t, func(server *http.Server) {
			server.Handler, server.WriteTimeout = testnet.HideDeadline(server.Handler), writeTimeout
		}, func(t *testing.T, s *site) {
			start := time.Now()
			assert.Equal(t, noContent, s.get(t, "/value?wait=5m"))
			assert.Equal(t, want, time.Since(start))
			time.AfterFunc(want-1, func() { s.put("late") })
			assert.Equal(t, ok(`{"version":1,"value":"late"}`), s.get(t, "/value?wait=5m"))
		})
	}
}

func TestLargeValueIsNotCopiedForEachOf300SlowClients(t *testing.T) {
	eachSite(t, func(t *testing.T, s *site) {
		const clients = 300
		for range clients {
			s.park(t)
		}
		require.Equal(t, clients, s.changed.Waiters())
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		s.put(largestValue)
		require.Equal(t, clients, s.Running(), "every handler is part way through its answer")
		runtime.ReadMemStats(&after)
		allocated := after.TotalAlloc - before.TotalAlloc
		t.Logf("%d KiB allocated, the clients' buffers included", allocated>>10)
		assert.Less(t, allocated, uint64(50<<20))
	})
}

// With no large buffer on the way, writeChunk sets the rate that keeps a client.
func TestSlowReaderGetsTheWholeValue(t *testing.T) {
	eachSite(t, func(t *testing.T, s *site) {
		s.put(largestValue)
		response := <-s.park(t)
		require.NotNil(t, response)
		require.Greater(t, response.ContentLength, int64(maxBody))
		for left := response.ContentLength; left > 0; time.Sleep(writeLimit / 4) {
			n, err := io.CopyN(io.Discard, response.Body, min(left, 20<<10))
			require.NoError(t, err)
			left -= n
		}
	})
}

func TestClientThatDoesNotReadIsDropped(t *testing.T) {
	for _, stalled := range []string{"response", "connection"} {
		t.Run(stalled, func(t *testing.T) {
			eachSite(t, func(t *testing.T, s *site) {
				if s.park(t); stalled == "connection" {
					s.Freeze()
				}
				s.put(largestValue)
				time.Sleep(writeLimit - 1)
				assert.Equal(t, 1, s.Running())
				time.Sleep(writeLimit + time.Second) // HTTP/2 grants a write that had begun a second term
				assert.Zero(t, s.Running())
			})
		})
	}
}
