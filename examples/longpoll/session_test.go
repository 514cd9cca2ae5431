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
	epoch    string
	shutDown func() error
	ctx      context.Context // its deadline only turns a hang into a failure
}

func newSession(t *testing.T, address string) session {
	ctx, cancel := context.WithTimeout(t.Context(), hang.Limit)
	t.Cleanup(cancel)
	return session{client: newClient(address), t: t, ctx: ctx}
}

// start runs the service on a loopback port until shutDown or the end of the test.
func start(t *testing.T) session {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	store, served := newStore(), make(chan error)
	go func() { served <- serve(ctx, listener, store) }()
	s := newSession(t, listener.Addr().String())
	s.epoch = store.epoch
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

func (s session) ok(body string) reply {
	return reply{status: http.StatusOK, epoch: s.epoch, body: body}
}
func (s session) noContent() reply { return reply{status: http.StatusNoContent, epoch: s.epoch} }
