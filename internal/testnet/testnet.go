// Package testnet lets tests speak HTTP/1 and HTTP/2 to a real server, on the fake
// clock of a testing/synctest bubble if they wish. Only tests use it.
package testnet

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

// EachProtocol runs test once with a transport that speaks only HTTP/1, and once
// with one that speaks only HTTP/2.
func EachProtocol(t *testing.T, test func(*testing.T, *http.Transport)) {
	for _, name := range []string{"HTTP1", "HTTP2"} {
		t.Run(name, func(t *testing.T) {
			transport := &http.Transport{
				Protocols: new(http.Protocols),
				// A small window, so that the server soon feels a client that does not read.
				HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10},
			}
			transport.Protocols.SetHTTP1(name == "HTTP1")
			transport.Protocols.SetUnencryptedHTTP2(name == "HTTP2")
			test(t, transport)
		})
	}
}

// InBubble runs test for each protocol, in a bubble with a network of its own.
func InBubble(t *testing.T, test func(*testing.T, *Network)) {
	EachProtocol(t, func(t *testing.T, transport *http.Transport) {
		synctest.Test(t, func(t *testing.T) {
			n := &Network{
				Client:  &http.Client{Transport: transport},
				dialled: make(chan net.Conn),
				frozen:  make(chan struct{}),
				closed:  make(chan struct{}),
			}
			transport.DialContext = func(context.Context, string, string) (net.Conn, error) { return n.Dial(t.Context()) }
			test(t, n)
		})
	})
}

// A Network is a net.Listener in memory, and a client whose every request goes to
// it. Its connections have no buffers, and close when the test ends.
type Network struct {
	Client *http.Client

	dialled        chan net.Conn
	frozen, closed chan struct{}
	closeOnce      sync.Once
	running        atomic.Int64
}

// Serve starts server on n, counting its handlers. The caller closes it.
func (n *Network) Serve(server *http.Server) {
	handler := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n.running.Add(1)
		defer n.running.Add(-1)
		handler.ServeHTTP(w, r)
	})
	go server.Serve(n)
}

// ServeBothProtocols is Serve for a server that has no Protocols of its own. It closes
// the server when the test ends.
func (n *Network) ServeBothProtocols(t *testing.T, server *http.Server) {
	server.Protocols = new(http.Protocols)
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	n.Serve(server)
	t.Cleanup(func() { server.Close() })
}

// Running returns how many handlers have not returned, once none can move.
func (n *Network) Running() int {
	synctest.Wait()
	return int(n.running.Load())
}

// Freeze stops the client reading from its connections, as if its host had hung.
// A read that is under way may still finish.
func (n *Network) Freeze() { close(n.frozen) }

func (n *Network) Accept() (net.Conn, error) {
	select {
	case conn := <-n.dialled:
		return conn, nil
	case <-n.closed:
		return nil, net.ErrClosed
	}
}

func (n *Network) Close() error {
	n.closeOnce.Do(func() { close(n.closed) })
	return nil
}

func (n *Network) Addr() net.Addr { return &net.UnixAddr{Name: "memory"} }

// Dial returns a connection that closes when test is done.
func (n *Network) Dial(test context.Context) (net.Conn, error) {
	client, server := net.Pipe()
	context.AfterFunc(test, func() { client.Close() })
	select {
	case n.dialled <- server:
		return freezingConn{client, n.frozen, test.Done()}, nil
	case <-n.closed:
		return nil, net.ErrClosed
	}
}

type freezingConn struct {
	net.Conn
	frozen, testEnded <-chan struct{}
}

func (c freezingConn) Read(p []byte) (int, error) {
	select {
	case <-c.frozen:
		<-c.testEnded
	default:
	}
	return c.Conn.Read(p)
}
