package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A session is a client of a running service.
type session struct {
	client
	t   *testing.T
	ctx context.Context // its deadline only turns a hang into a failure
}

func newSession(t *testing.T, address string) session {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return session{newClient(address), t, ctx}
}

// start runs the service on a loopback port until shutDown or the end of the test.
func start(t *testing.T) (s session, shutDown func() error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- serve(ctx, listener, newStore()) }()
	shutDown = sync.OnceValue(func() error {
		cancel()
		return <-served
	})
	t.Cleanup(func() { assert.NoError(t, shutDown()) })
	return newSession(t, listener.Addr().String()), shutDown
}

func (s session) get(path string) reply  { return s.do(s.ctx, http.MethodGet, path, "") }
func (s session) put(value string) reply { return s.do(s.ctx, http.MethodPut, "/value", value) }

func (s session) awaitWaiters(n int) {
	s.t.Helper()
	require.NoError(s.t, s.showWaiters(s.ctx, io.Discard, n))
}

// send opens a connection and writes text to it.
func (s session) send(text string) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.base, "http://"))
	require.NoError(s.t, err)
	s.t.Cleanup(func() { conn.Close() })
	_, err = io.WriteString(conn, text)
	require.NoError(s.t, err)
	return conn
}

func ok(body string) reply { return reply{status: http.StatusOK, body: body} }

func TestVersionsStartAtOneAndANewerValueAnswersAtOnce(t *testing.T) {
	s, _ := start(t)
	assert.Equal(t, reply{status: http.StatusNoContent}, s.get("/value?wait=0s"))
	assert.Equal(t, ok(`{"version":1}`), s.put(""))
	assert.Equal(t, ok(`{"version":1,"value":""}`), s.get("/value"))
	assert.Equal(t, ok(`{"version":2}`), s.put("\"é\"\n"))
	assert.Equal(t, ok(`{"version":2,"value":"\"é\"\n"}`), s.get("/value?after=1&wait=0s"))
}

func TestPollIsAnsweredOnlyByAVersionThatExceedsAfter(t *testing.T) {
	s, _ := start(t)
	first, second := s.poll(s.ctx, "/value"), s.poll(s.ctx, "/value?after=1&wait=5m")
	s.awaitWaiters(2)
	s.put("a")
	assert.Equal(t, ok(`{"version":1,"value":"a"}`), <-first)
	s.awaitWaiters(1)
	s.put("b")
	assert.Equal(t, ok(`{"version":2,"value":"b"}`), <-second)
}

func TestPollGets204WhenItsWaitRunsOutDespiteOtherUpdates(t *testing.T) {
	for query, want := range map[string]time.Duration{"after=9": 30 * time.Second, "after=9&wait=5m": 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			s, response, began := newStore(), httptest.NewRecorder(), time.Now()
			time.AfterFunc(time.Second, func() { s.put("too old") })
			routes(s).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/value?"+query, nil))
			assert.Equal(t, http.StatusNoContent, response.Code)
			assert.Equal(t, want, time.Since(began))
		})
	}
}

func TestRejectedBodyLeavesTheValueUnchanged(t *testing.T) {
	s, _ := start(t)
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
}

func TestBadParameterGets400NamingIt(t *testing.T) {
	s, _ := start(t)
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
}

func TestDisconnectedClientLeavesTheLine(t *testing.T) {
	for name, rest := range map[string]string{
		"no body":      "\r\n",
		"body":         "Content-Length: 4\r\n\r\nbody",
		"chunked body": "Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			s, _ := start(t)
			conn := s.send("GET /value?wait=5m HTTP/1.1\r\nHost: test\r\n" + rest)
			s.awaitWaiters(1)
			require.NoError(t, conn.Close())
			s.awaitWaiters(0)
		})
	}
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

func TestShutdownAnswersParkedRequestsWith503(t *testing.T) {
	s, shutDown := start(t)
	s.send("GET /value HTT") // a stalled client must not make shutdown fail
	first, second := s.poll(s.ctx, "/value?wait=5m"), s.poll(s.ctx, "/value?wait=5m")
	s.awaitWaiters(2)
	require.NoError(t, shutDown())
	assert.Equal(t, http.StatusServiceUnavailable, (<-first).status)
	assert.Equal(t, http.StatusServiceUnavailable, (<-second).status)
}

func TestHalfOf2000ClientsDisconnectAndTheRestGetTheUpdate(t *testing.T) {
	const clients, perBatch = 2000, 100 // a batch fits the smallest common listen backlog
	s, _ := start(t)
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
}

func TestTourShowsEachWayAPollEnds(t *testing.T) {
	var out strings.Builder
	require.NoError(t, tour(&out))
	assert.Regexp(t, fmt.Sprintf("(?s)%s.*%s.*%s.*%s",
		`woken by an update.*200 OK {"version":1,"value":"hello"}`,
		`timed out.*204 No Content`,
		`disconnected.*{"waiters":0}.*no answer: context canceled`,
		`released by shutdown.*503 Service Unavailable`), out.String())
}
