package main

import (
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A session is a client of a running service.
type session struct {
	client
	t        *testing.T
	shutDown func() error
	ctx      context.Context // its deadline only turns a hang into a failure
}

func newSession(t *testing.T, address string) session {
	ctx, cancel := context.WithTimeout(t.Context(), hang.Limit)
	t.Cleanup(cancel)
	return session{client: newClient(address), t: t, ctx: ctx}
}

// storeFromOne returns a store whose versions are short enough to spell out.
func storeFromOne() *store {
	s := newStore()
	s.version = 0
	return s
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	return listener
}

func start(t *testing.T) session { return startOn(t, listen(t), storeFromOne()) }

// startOn runs the service until shutDown or the end of the test.
func startOn(t *testing.T, listener net.Listener, store *store) session {
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- serve(ctx, listener, newServer(store)) }()
	s := newSession(t, listener.Addr().String())
	s.shutDown = sync.OnceValue(func() error {
		cancel()
		return <-served
	})
	t.Cleanup(func() { assert.NoError(t, s.shutDown()) })
	return s
}

// eachService runs test against a service of its own for each protocol.
func eachService(t *testing.T, test func(*testing.T, session)) {
	testnet.EachProtocol(t, func(t *testing.T, transport *http.Transport) {
		s := start(t)
		s.http.Transport = transport
		defer transport.CloseIdleConnections()
		test(t, s)
	})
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

var noContent = reply{status: http.StatusNoContent}
