package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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
		server := httptest.NewServer(testnet.AfterCancel(handler(s.feed, time.Hour)))
		defer server.Close()
		response := testnet.HalfClose(t, server.Listener.Addr().String(),
			fmt.Sprintf("GET / %s\r\nHost: test\r\nLast-Event-ID: %d\r\n\r\n", version, s.feed.epoch))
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
