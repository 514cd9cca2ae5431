package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTextWithLineBreaksStaysOneEvent(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		var b browser
		b.read(s.record("", func() {
			s.feed.publish("a\n\nid: 9\r\nb\r\rc\n")
			s.feed.publish("")
		}))
		assert.Equal(t, []string{started, "message a\n\nid: 9\nb\n\nc\n", "message "}, b.events)
		assert.Equal(t, fmt.Sprint(s.feed.epoch+2), b.lastEventID)
	})
}

func TestPingsFillALullAndOpenAResumedStreamAndLeaveNoTicketBehind(t *testing.T) {
	eachSite(t, 10*time.Second, func(t *testing.T, s *site) {
		stream := s.record("", func() {
			time.Sleep(25 * time.Second)
			assert.Equal(t, 1, s.feed.published.Waiters())
			s.feed.publish("news")
			time.Sleep(10 * time.Second)
		})
		const ping = "event: ping\ndata: no gap\nid: "
		before, after := fmt.Sprint(s.feed.epoch, "\n\n"), fmt.Sprint(s.feed.epoch+1, "\n\n")
		assert.Equal(t, "event: start\ndata: the present\nid: "+before+ping+before+ping+before+"data: news\nid: "+after+ping+after, stream)
		assert.Equal(t, ping+before+"data: news\nid: "+after, s.record(fmt.Sprint(s.feed.epoch), nothing), "resumed")
		assert.Zero(t, s.feed.published.Waiters())
	})
}

func TestQuietStreamOutlastsTheWriteLimit(t *testing.T) {
	for _, heartbeat := range []time.Duration{90 * time.Second, math.MaxInt64} {
		eachSite(t, heartbeat, func(t *testing.T, s *site) {
			assert.Contains(t, s.record("", func() {
				time.Sleep(5 * time.Minute)
				s.feed.publish("news")
			}), fmt.Sprintf("data: news\nid: %d\n\n", s.feed.epoch+1), heartbeat)
		})
	}
}

func TestEventIsEncodedOnceHoweverManyClientsGetIt(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		const clients, size = 50, 1 << 20
		for range clients {
			s.open(t.Context(), http.MethodGet, "", "")
		}
		text := strings.Repeat("x", size)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		s.feed.publish(text)
		require.Equal(t, clients, s.Running())
		require.Zero(t, s.feed.published.Waiters(), "every client is part way through the event")
		runtime.ReadMemStats(&after)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(clients*size/4))
	})
}

func TestHeadAndOptionsEndAfterTheHeaders(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		for _, method := range []string{http.MethodHead, http.MethodHead, http.MethodOptions, http.MethodOptions} { // on one connection
			response := s.open(t.Context(), method, "", "")
			assert.Equal(t, http.StatusOK, response.StatusCode)
			assert.Equal(t, "text/event-stream", response.Header.Get("Content-Type"))
			require.Zero(t, s.Running(), method)
			body, err := io.ReadAll(response.Body)
			assert.NoError(t, err)
			assert.Empty(t, body)
		}
		assert.Zero(t, s.feed.published.Waiters())
	})
}

func TestDisconnectedClientLeavesNoHandlerWhateverItsBody(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		for _, size := range []int{0, 4, 512 << 10} { // net/http reads a small body by itself, but not the last
			ctx, hangUp := context.WithCancel(t.Context())
			s.open(ctx, http.MethodPost, "", strings.Repeat("x", size))
			require.Equal(t, 1, s.Running())
			hangUp()
			require.Zero(t, s.Running(), "a body of %d bytes", size)
			assert.Zero(t, s.feed.published.Waiters())
		}
	})
}

// A publishingWriter keeps its client one event behind, up to a limit.
type publishingWriter struct {
	*httptest.ResponseRecorder
	feed *feed
}

func (w publishingWriter) Write(block []byte) (int, error) {
	if w.feed.latestID() < w.feed.epoch+100 {
		w.feed.publish("more")
	}
	return w.ResponseRecorder.Write(block)
}

func TestFeedThatKeepsPublishingDoesNotKeepAnEndedStreamOpen(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, ctx := range []context.Context{cancelled, t.Context()} {
		w := publishingWriter{httptest.NewRecorder(), newFeed()}
		if ctx != cancelled {
			w.feed.publish("more")
			w.feed.close()
		}
		handler(w.feed, time.Hour)(w, httptest.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint("/?lastEventId=", w.feed.epoch), nil))
		assert.Equal(t, 1, strings.Count(w.Body.String(), "data: more"))
	}
}

func TestBodyThatCannotBeReadGets413IfItIsOversizeAndOtherwise400(t *testing.T) {
	for want, body := range map[int]io.Reader{
		http.StatusRequestEntityTooLarge: strings.NewReader(strings.Repeat("x", 1<<20+1)),
		http.StatusBadRequest:            iotest.ErrReader(io.ErrUnexpectedEOF),
	} {
		response := httptest.NewRecorder()
		handler(newFeed(), time.Hour)(response, httptest.NewRequest(http.MethodPost, "/", body))
		assert.Equal(t, want, response.Code)
	}
}

// A compressor holds a small event back until it has enough to fill a block. A proxy
// may use one unless the response forbids it, with no-transform: RFC 9111, 5.2.2.6.
func TestCacheControlForbidsStoringAndCompressing(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			assert.Equal(t, "no-store, no-transform", s.open(t.Context(), method, "", "").Header.Get("Cache-Control"))
		}
	})
}

// A flushLog records how many events had been written at each flush.
type flushLog struct {
	*httptest.ResponseRecorder
	events []int
}

func (l *flushLog) Flush() {
	var b browser
	b.read(l.Body.String())
	l.events = append(l.events, len(b.events))
}

func TestStreamIsFlushedWhenItsClientHasCaughtUpAndAtItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := site{feed: newFeed()}
		s.publish("old", 200)
		ctx, hangUp := context.WithCancel(t.Context())
		resume := func(w *flushLog) {
			handler(s.feed, time.Hour)(w, httptest.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint("/?lastEventId=", s.feed.epoch), nil))
		}
		live, halfClosed := &flushLog{httptest.NewRecorder(), nil}, &flushLog{httptest.NewRecorder(), nil}
		go resume(live)
		synctest.Wait()
		s.publish("new", 1)
		synctest.Wait()
		assert.Equal(t, []int{200, 201}, live.events)
		hangUp()
		resume(halfClosed)
		assert.Equal(t, []int{201}, halfClosed.events)
	})
}

func TestWrapperThatHidesFlushOrTheWriteDeadlineIsReported(t *testing.T) {
	defer log.SetOutput(os.Stderr)
	for want, wrap := range map[string]func(http.Handler) http.HandlerFunc{
		"^$":                                     func(h http.Handler) http.HandlerFunc { return h.ServeHTTP },
		"^.*write deadline cannot be moved.*\n$": testnet.HideDeadline,
		"cannot flush": func(h http.Handler) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) { h.ServeHTTP(struct{ http.ResponseWriter }{w}, r) }
		},
	} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			var logged strings.Builder
			log.SetOutput(&logged)
			server := newServer(newFeed(), time.Second)
			server.Handler = wrap(server.Handler)
			network.Serve(server)
			defer server.Close()
			(&site{Network: network, t: t}).record("", func() { time.Sleep(10 * time.Minute) })
			assert.Regexp(t, want, logged.String())
		})
	}
}
