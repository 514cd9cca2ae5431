package main

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// With no large buffer on the way, writeChunk sets the rate that keeps a client.
func TestSlowReaderOfALargeEventOutlastsTheWriteLimit(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		response := s.open(t.Context(), http.MethodGet, "", "")
		s.feed.publish(strings.Repeat("x", 1<<20))
		for range 100 {
			time.Sleep(writeLimit / 4)
			_, err := io.CopyN(io.Discard, response.Body, 10<<10)
			require.NoError(t, err)
		}
		assert.Equal(t, 1, s.Running())
	})
}

// eachStuckStream runs test with a handler blocked in a write, because its client has
// stopped reading the response or the whole connection.
func eachStuckStream(t *testing.T, test func(*testing.T, *site)) {
	for _, stalled := range []string{"response", "connection"} {
		t.Run(stalled, func(t *testing.T) {
			eachSite(t, time.Hour, func(t *testing.T, s *site) {
				s.open(t.Context(), http.MethodGet, "", "")
				if synctest.Wait(); stalled == "connection" {
					s.Freeze()
				}
				s.feed.publish(strings.Repeat("x", 1<<20))
				require.Equal(t, 1, s.Running())
				test(t, s)
			})
		})
	}
}

func TestClientThatDoesNotReadIsDropped(t *testing.T) {
	eachStuckStream(t, func(t *testing.T, s *site) {
		time.Sleep(writeLimit - 1)
		assert.Equal(t, 1, s.Running())
		time.Sleep(writeLimit + time.Second) // HTTP/2 grants a write that had begun a second term
		assert.Zero(t, s.Running())
	})
}

func TestSlowClientHoldsUpNoOneAndLearnsWhatItMissed(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		const events = 2 * backlog
		text, ctx := strings.Repeat("x", 4<<10), t.Context()
		slow, quick := s.open(ctx, http.MethodGet, "", ""), bufio.NewScanner(s.open(ctx, http.MethodGet, "", "").Body)
		for range events {
			s.feed.publish(text)
			for quick.Scan() && !strings.HasPrefix(quick.Text(), "data: x") {
			}
			require.Equal(t, "data: "+text, quick.Text())
		}

		s.feed.close()
		stream, err := io.ReadAll(slow.Body)
		require.NoError(t, err)
		var b browser
		b.read(string(stream))
		before := len(b.events) - backlog - 2 // what it got before it fell behind
		assert.Equal(t, slices.Concat([]string{started}, slices.Repeat([]string{"message " + text}, before),
			[]string{fmt.Sprint("missed ", events-backlog-before)}, slices.Repeat([]string{"message " + text}, backlog)), b.events)
		for i, id := range regexp.MustCompile(`(?m)^id: (\d+)$`).FindAllStringSubmatch(string(stream), -1) {
			if i > before { // the notice, and each event after it
				i += events - backlog - before - 1
			}
			require.Equal(t, fmt.Sprint(s.feed.epoch+uint64(i)), id[1])
		}
	})
}
