package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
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
			go func() { result <- s.server.Shutdown(t.Context()) }()
			synctest.Wait()
			for _, response := range responses {
				stream, err := io.ReadAll(response.Body)
				require.NoError(t, err)
				assert.True(t, strings.HasSuffix(string(stream), fmt.Sprintf("data: last\nid: %d\n\n", s.feed.latestID())))
			}
			assert.Zero(t, time.Since(start))
			assert.NoError(t, <-result)
		})
	}
}

// Each call of Shutdown runs the hook again, and a request may arrive after it has run.
func TestStreamEndsAtTheFirstCloseEvenIfItBeginsPastIt(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		before := s.publish("before", 1)
		s.feed.close()
		s.publish("after", 1)
		s.feed.close()
		for lastEventID, want := range map[string][]string{fmt.Sprint(s.feed.epoch): before, "": {started}} {
			var b browser
			b.read(s.record(lastEventID, func() { assert.Zero(t, s.Running(), "the stream has ended") }))
			assert.Equal(t, want, b.events)
		}
	})
}

func TestShutdownAbortsNoOtherRequestAndOutlastsAConnectionThatSendsNothing(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		_, err := s.Dial(t.Context())
		require.NoError(t, err)
		grace, cancel := context.WithTimeout(t.Context(), shutdownGrace)
		defer cancel()
		result := make(chan error)
		time.AfterFunc(time.Millisecond, func() { result <- s.server.Shutdown(grace) })
		response, err := s.Client.Get("http://site/work")
		require.NoError(t, err)
		defer response.Body.Close()
		assert.Equal(t, http.StatusOK, response.StatusCode)
		assert.NoError(t, <-result)
	})
}

func TestClientThatAShutdownCutsOffGetsAnErrorAndThenAReset(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		response := s.open(t.Context(), http.MethodGet, "", "")
		want := slices.Concat([]string{started}, s.publish("delivered", 1), []string{reset})
		s.feed.publish(strings.Repeat("x", 1<<20))
		opening := make([]byte, 1<<10)
		_, err := io.ReadFull(response.Body, opening)
		require.NoError(t, err)

		grace, cancel := context.WithTimeout(t.Context(), shutdownGrace)
		defer cancel()
		require.ErrorIs(t, s.server.Shutdown(grace), context.DeadlineExceeded)
		require.NoError(t, s.server.Close())
		rest, err := io.ReadAll(response.Body)
		assert.Error(t, err)
		var b browser
		b.read(string(opening) + string(rest))

		next := site{feed: newFeed()}
		want = append(want, next.publish("next run", 1)...)
		next.feed.close()
		resumed, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		request.Header.Set("Last-Event-ID", b.lastEventID)
		handler(next.feed, time.Hour)(resumed, request)
		b.read(resumed.Body.String())
		assert.Equal(t, want, b.events)
	})
}
