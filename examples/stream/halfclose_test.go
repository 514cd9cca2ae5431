package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// listen runs the example's server over TCP, until the test ends.
func listen(t *testing.T, streams http.HandlerFunc) (server *http.Server, address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	server = newServer(streams)
	go server.Serve(listener)
	t.Cleanup(func() { server.Close() })
	return server, listener.Addr().String()
}

// resumeHalfClosed asks for all of f's events.
func resumeHalfClosed(t *testing.T, f *feed, version string) (*http.Server, *http.Response) {
	server, address := listen(t, testnet.AfterCancel(handler(f, time.Hour)))
	return server, testnet.HalfClose(t, address, fmt.Sprintf("GET / %s\r\nHost: test\r\nLast-Event-ID: %d\r\n\r\n", version, f.epoch))
}

// largeFeed holds more than the buffers of a connection do.
func largeFeed() *feed {
	f, text := newFeed(), strings.Repeat("x", 128<<10)
	for range backlog {
		f.publish(text)
	}
	return f
}

func TestHalfClosedClientGetsAllThatWasReadyAndThenTheEnd(t *testing.T) {
	for _, version := range []string{"HTTP/1.0", "HTTP/1.1"} {
		s := site{feed: newFeed()}
		want := s.publish("ready", 50)
		_, response := resumeHalfClosed(t, s.feed, version)
		stream, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		var b browser
		b.read(string(stream))
		assert.Equal(t, want, b.events, version)
	}
}

func TestClientThatLeavesWhileCatchingUpEndsItsHandlerAtOnce(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		s.feed = largeFeed()
		ctx, hangUp := context.WithCancel(t.Context())
		s.open(ctx, http.MethodGet, fmt.Sprint(s.feed.epoch), "")
		require.Equal(t, 1, s.Running())
		hangUp()
		assert.Zero(t, s.Running())
	})
}
