package main

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// An idle handler sees the event and the shutdown together. One that is still writing an
// earlier event, which nobody reads until Shutdown has begun, sees the shutdown first.
func TestShutdownSendsWhatWasPublishedAndThenEndsStreamsCleanly(t *testing.T) {
	for _, earlier := range []int{0, 1 << 20} {
		eachSite(t, time.Hour, func(t *testing.T, s *site) {
			responses, result := make([]*http.Response, 20), make(chan error, 1)
			for i := range responses {
				responses[i] = s.open(t.Context(), http.MethodGet, "", "")
			}
			if earlier > 0 {
				s.feed.publish(strings.Repeat("x", earlier))
			}
			synctest.Wait()
			start := time.Now()
			s.feed.publish("last")
			go func() { result <- shutDown(t.Context(), s.server) }()
			synctest.Wait()
			for _, response := range responses {
				stream, err := io.ReadAll(response.Body)
				require.NoError(t, err)
				assert.True(t, strings.HasSuffix(string(stream), "data: last\n\n"))
			}
			assert.Zero(t, time.Since(start))
			assert.NoError(t, <-result)
		})
	}
}

// A handler is late if it shares the processors with thousands of others, or its client is slow.
func TestShutdownWaitsForAReadingClientAsLongAsItsCallerAllows(t *testing.T) {
	const piece, pieces = 100 << 10, 10
	for _, pause := range []time.Duration{time.Second / pieces, writeLimit / 2} {
		eachSite(t, time.Hour, func(t *testing.T, s *site) {
			response, result := s.open(t.Context(), http.MethodGet, "", ""), make(chan error, 1)
			s.feed.publish(strings.Repeat("x", pieces*piece))
			s.feed.publish("last")
			limited, cancel := context.WithTimeout(t.Context(), pieces*pause+10*time.Second)
			defer cancel()
			go func() { result <- shutDown(limited, s.server) }()
			for range pieces {
				time.Sleep(pause)
				_, err := io.CopyN(io.Discard, response.Body, piece)
				require.NoError(t, err)
			}
			rest, err := io.ReadAll(response.Body)
			require.NoError(t, err)
			assert.True(t, strings.HasSuffix(string(rest), "data: last\n\n"))
			assert.NoError(t, <-result)
		})
	}
}

func TestShutdownCutsOffAClientThatDoesNotReadAndSaysSo(t *testing.T) {
	eachStuckStream(t, func(t *testing.T, s *site) {
		const limit = 10 * time.Second
		start := time.Now()
		limited, cancel := context.WithTimeout(t.Context(), limit)
		defer cancel()
		assert.ErrorIs(t, shutDown(limited, s.server), context.DeadlineExceeded)
		assert.Equal(t, limit, time.Since(start))
		assert.Zero(t, s.Running())
	})
}

func TestShutdownWithNoLimitEndsOnceTheWriteLimitHasDroppedAClientThatDoesNotRead(t *testing.T) {
	eachStuckStream(t, func(t *testing.T, s *site) {
		assert.NoError(t, shutDown(context.Background(), s.server))
		assert.Zero(t, s.Running())
	})
}

func TestShutdownCutsOffAHalfClosedClientThatDoesNotRead(t *testing.T) {
	server, response := resumeHalfClosed(t, largeFeed(), "HTTP/1.1")
	limited, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	assert.ErrorIs(t, shutDown(limited, server), context.DeadlineExceeded)
	_, err := io.Copy(io.Discard, response.Body)
	assert.Error(t, err, "the stream was cut short")
}
