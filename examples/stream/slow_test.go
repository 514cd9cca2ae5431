package main

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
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

// A buffer on the way takes nothing until it has room for much, as a socket's does. So
// the rate that keeps a client is set by that buffer, not by writeChunk.
func TestSlowReaderIsKeptOnlyIfTheBufferBeforeItRefillsWithinTheWriteLimit(t *testing.T) {
	const buffer = 1 << 20
	for drainTime, running := range map[time.Duration]int{writeLimit - time.Second: 1, writeLimit + time.Second: 0} {
		t.Run(drainTime.String(), func(t *testing.T) {
			eachSite(t, time.Hour, func(t *testing.T, s *site) {
				response := s.open(t.Context(), http.MethodGet, "", "")
				s.feed.publish(strings.Repeat("x", 6*buffer))
				var err error
				for refills := 0; refills < 5 && err == nil; refills++ {
					time.Sleep(drainTime)
					_, err = io.CopyN(io.Discard, response.Body, buffer)
				}
				assert.Equal(t, running, s.Running())
				assert.Equal(t, running == 1, err == nil, "%v", err)
			})
		})
	}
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
			for quick.Scan() && !strings.HasPrefix(quick.Text(), "data:") {
			}
			require.Equal(t, "data: "+text, quick.Text())
		}

		received, missed := uint64(0), uint64(0)
		for lines := bufio.NewScanner(slow.Body); received+missed < events; {
			require.True(t, lines.Scan())
			var n uint64
			if _, err := fmt.Sscanf(lines.Text(), "data: %d", &n); err == nil {
				missed += n
			} else if strings.HasPrefix(lines.Text(), "data:") {
				received++
			} else if _, err := fmt.Sscanf(lines.Text(), "id: %d", &n); err == nil {
				require.Contains(t, []uint64{received + missed, received + missed + 1}, n-s.feed.epoch)
			}
		}
		assert.Positive(t, missed)
		assert.GreaterOrEqual(t, received, uint64(backlog))
	})
}
