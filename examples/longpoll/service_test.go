package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestValueWhoseVersionDiffersAnswersAtOnce(t *testing.T) {
	eachService(t, func(t *testing.T, s session) {
		assert.Equal(t, noContent, s.get("/value?wait=0s"))
		assert.Equal(t, ok(`{"version":1}`), s.put(""))
		assert.Equal(t, ok(`{"version":1,"value":""}`), s.get("/value"))
		assert.Equal(t, ok(`{"version":2}`), s.put("\"é\"\n"))
		assert.Equal(t, ok(`{"version":2,"value":"\"é\"\n"}`), s.get("/value?after=1&wait=0s"))
		assert.Equal(t, s.get("/value"), s.get("/value?after=3&wait=0s"), "a version in the future")
		assert.Equal(t, noContent, s.get("/value?after=2&wait=0s"))
	})
}

func TestPollGets204WhenItsWaitRunsOut(t *testing.T) {
	for query, want := range map[string]time.Duration{"after=9": 30 * time.Second, "after=9&wait=5m": 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			response, began := httptest.NewRecorder(), time.Now()
			routes(newStore()).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/value?"+query, nil))
			assert.Equal(t, http.StatusNoContent, response.Code)
			assert.Equal(t, want, time.Since(began))
		})
	}
}

func TestRejectedBodyLeavesTheValueUnchanged(t *testing.T) {
	eachService(t, func(t *testing.T, s session) {
		assert.Equal(t, ok(`{"version":1}`), s.put(strings.Repeat("x", 1<<20)))
		s.put("kept")
		assert.Equal(t, http.StatusRequestEntityTooLarge, s.put(strings.Repeat("x", 1<<20+1)).status)
		assert.Equal(t, reply{status: http.StatusBadRequest, body: "body is not valid UTF-8"}, s.put("caf\xe9"))

		cutShort := s.send("PUT /value HTTP/1.1\r\nHost: test\r\nContent-Length: 9\r\n\r\nhalf")
		require.NoError(t, cutShort.(*net.TCPConn).CloseWrite())
		answer, err := io.ReadAll(cutShort)
		require.NoError(t, err)
		assert.Contains(t, string(answer), "400 Bad Request")

		assert.Equal(t, ok(`{"version":2,"value":"kept"}`), s.get("/value"))
	})
}

func TestBadParameterGets400NamingIt(t *testing.T) {
	eachService(t, func(t *testing.T, s session) {
		s.put("a value that would otherwise be returned")
		for name, values := range map[string][]string{
			"after": {"", "x", "-1", "1.5", "18446744073709551616", "%zz", "0;1"},
			"wait":  {"", "30", "soon", "-1ns", "5m1ns", "%zz"},
		} {
			for _, value := range values {
				got := s.get("/value?" + name + "=" + value)
				assert.Equal(t, http.StatusBadRequest, got.status, "%s=%s", name, value)
				assert.Contains(t, got.body, name)
			}
		}
	})
}

func TestDisconnectedClientLeavesTheLine(t *testing.T) {
	for name, rest := range map[string]string{
		"no body":      "\r\n",
		"body":         "Content-Length: 4\r\n\r\nbody",
		"chunked body": "Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			conn := s.send("GET /value?wait=5m HTTP/1.1\r\nHost: test\r\n" + rest)
			s.awaitWaiters(1)
			require.NoError(t, conn.Close())
			s.awaitWaiters(0)
		})
	}
}

func TestHalfClosedClientIsToldWhyAndNotThatTheServerIsShuttingDown(t *testing.T) {
	s := start(t)
	conn := s.send("GET /value?wait=5m HTTP/1.1\r\nHost: test\r\n\r\n")
	s.awaitWaiters(1)
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())
	answer, err := io.ReadAll(conn)
	require.NoError(t, err)
	assert.Regexp(t, "(?s)400 Bad Request.*the client closed its side", string(answer))
	assert.NotContains(t, string(answer), "shutting down")
}

func TestHalfClosedClientGetsAValueThatIsReady(t *testing.T) {
	s := newStore()
	s.put(largestValue)
	server := httptest.NewServer(testnet.AfterCancel(routes(s)))
	defer server.Close()
	response := testnet.HalfClose(t, server.Listener.Addr().String(), "GET /value HTTP/1.0\r\n\r\n")
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Equal(t, http.StatusOK, response.StatusCode)
	assert.Equal(t, string(s.answer), string(body))
}

func TestLastVersionSeenGetsTheNewValueHoweverOftenARestartedServerHasStored(t *testing.T) {
	old, seen := newStore(), uint64(0)
	for range 3 {
		seen = old.put("old")
	}
	restarted := newStore()
	s, poll := startOn(t, listen(t), restarted), fmt.Sprint("/value?wait=0s&after=", seen)
	assert.Equal(t, noContent, s.get(poll))
	for range 4 {
		version := restarted.put("new")
		assert.Less(t, version, uint64(1<<53))
		assert.Equal(t, ok(fmt.Sprintf(`{"version":%d,"value":"new"}`, version)), s.get(poll))
	}
}

func TestAnswerIsWhatEncodingJSONWouldWrite(t *testing.T) {
	s, value := storeFromOne(), "<a & b>\u2028\x00\"%d\\"
	s.put(value)
	answer, err := s.next(t.Context(), 0)
	require.NoError(t, err)
	assert.Equal(t, `{"version":1,"value":"\u003ca \u0026 b\u003e\u2028\u0000\"%d\\"}`+"\n", string(answer))
}

// lockWatcher is a ResponseWriter that calls check on every write.
type lockWatcher struct {
	*httptest.ResponseRecorder
	check func()
}

func (w lockWatcher) Write(p []byte) (int, error) {
	w.check()
	return w.ResponseRecorder.Write(p)
}

func TestNoResponseIsWrittenWhileTheLockIsHeld(t *testing.T) {
	s, writesUnlocked := newStore(), 0
	for _, method := range []string{http.MethodPut, http.MethodGet} {
		routes(s).ServeHTTP(lockWatcher{httptest.NewRecorder(), func() {
			require.True(t, s.mu.TryLock(), method)
			defer s.mu.Unlock()
			writesUnlocked++
		}}, httptest.NewRequest(method, "/value", nil))
	}
	assert.Equal(t, 2, writesUnlocked)
}

func TestHalfOf2000ClientsDisconnectAndTheRestGetTheUpdate(t *testing.T) {
	const clients, perBatch = 2000, 100 // a batch fits the smallest common listen backlog
	eachService(t, func(t *testing.T, s session) {
		leaving, disconnect := context.WithCancel(s.ctx)
		defer disconnect()
		var stayed []<-chan reply
		for parked := 2; parked <= clients; parked += 2 {
			s.poll(leaving, "/value?wait=5m")
			stayed = append(stayed, s.poll(s.ctx, "/value?wait=5m"))
			if parked%perBatch == 0 {
				s.awaitWaiters(parked)
			}
		}
		disconnect()
		s.awaitWaiters(clients / 2)
		s.put("news")
		for _, answer := range stayed {
			require.Equal(t, ok(`{"version":1,"value":"news"}`), <-answer)
		}
		assert.Equal(t, ok(`{"waiters":0}`), s.get("/stats"))
	})
}

func TestTourShowsEachWayAPollEndsAndFollowsARestart(t *testing.T) {
	var out strings.Builder
	require.NoError(t, tour(&out))
	assert.Regexp(t, `(?s)woken by an update.*200 OK {"version":\d{16},"value":"hello"}.*timed out.*204 No Content.*`+
		`disconnected.*no answer: context canceled.*{"waiters":0}.*released by shutdown.*503 Service Unavailable.*`+
		`restart.*after=\d{16}&wait=30s: 200 OK {"version":\d{16},"value":"hello again"}`, out.String())
}
