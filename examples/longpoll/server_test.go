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

// eachShutdown runs serve in a bubble. shutDown begins its shutdown, and the channel delivers its result.
func eachShutdown(t *testing.T, test func(t *testing.T, s *site, shutDown func() <-chan error)) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		s, served := &site{network, newStore()}, make(chan error, 1)
		server := newServer(s.store)
		server.Handler.(*http.ServeMux).Handle("/work", testnet.Work)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() { served <- serve(ctx, network, server) }()
		test(t, s, func() <-chan error {
			synctest.Wait()
			cancel()
			return served
		})
	})
}

func TestShutdownAnswersParkedPollsAtOnceAndAbortsNoOtherRequest(t *testing.T) {
	eachShutdown(t, func(t *testing.T, s *site, shutDown func() <-chan error) {
		c, start := client{"http://site", s.Client}, time.Now()
		work, first, second := c.poll(t.Context(), "/work"), c.poll(t.Context(), "/value"), c.poll(t.Context(), "/value")
		served := shutDown()
		assert.Equal(t, "503 Service Unavailable shutting down", (<-first).String())
		assert.Equal(t, "503 Service Unavailable shutting down", (<-second).String())
		assert.Zero(t, time.Since(start))
		assert.Equal(t, ok(""), <-work)
		assert.NoError(t, <-served)
	})
}

func TestPollDuringShutdownGetsAValueThatIsReadyAndOtherwiseRetryAfter(t *testing.T) {
	s := storeFromOne()
	s.put("ready")
	s.close()
	for after, want := range map[string]string{"0": "200 ", "1": "503 1"} {
		response := httptest.NewRecorder()
		routes(s).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/value?after="+after, nil))
		assert.Equal(t, want, fmt.Sprint(response.Code, " ", response.Header().Get("Retry-After")))
	}
}

func TestShutdownLetsAReaderFinishWithinTheGraceAndReportsOneThatDoesNot(t *testing.T) {
	for _, pause := range []time.Duration{time.Second, shutdownGrace / 3} { // for each MiB of six
		eachShutdown(t, func(t *testing.T, s *site, shutDown func() <-chan error) {
			s.put(strings.Repeat("<", maxBody)) // each is six bytes of JSON
			response, served := <-s.park(t), shutDown()
			var err error
			for left := response.ContentLength; left > 0 && err == nil; left -= 1 << 20 {
				time.Sleep(pause)
				_, err = io.CopyN(io.Discard, response.Body, min(left, 1<<20))
			}
			if pause == time.Second {
				assert.NoError(t, err)
				assert.NoError(t, <-served)
			} else {
				assert.Error(t, err)
				assert.EqualError(t, <-served, "cut off the clients that had not finished in 30s: context deadline exceeded")
			}
		})
	}
}

func TestConnectionThatSendsNothingOrStallsDoesNotFailTheShutdown(t *testing.T) {
	eachShutdown(t, func(t *testing.T, s *site, shutDown func() <-chan error) {
		_, err := s.Dial(t.Context())
		require.NoError(t, err)
		stalled, err := s.Dial(t.Context())
		require.NoError(t, err)
		_, err = io.WriteString(stalled, "GET /value HTT")
		require.NoError(t, err)
		assert.NoError(t, <-shutDown())
	})
}

func TestServeReportsAListenerThatFails(t *testing.T) {
	listener := listen(t)
	require.NoError(t, listener.Close())
	assert.ErrorIs(t, serve(t.Context(), listener, newServer(newStore())), net.ErrClosed)
}
