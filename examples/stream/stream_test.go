package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A subscriber is a client on a real connection.
type subscriber struct {
	t     *testing.T
	body  io.Closer
	lines *bufio.Reader
}

func subscribe(t *testing.T, f *feed, lastEventID string) subscriber {
	server := httptest.NewServer(handler(f, time.Hour))
	t.Cleanup(server.Close)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	require.NoError(t, err)
	request.Header.Set("Last-Event-ID", lastEventID)
	response, err := server.Client().Do(request)
	require.NoError(t, err)
	require.Equal(t, "text/event-stream", response.Header.Get("Content-Type"))
	s := subscriber{t, response.Body, bufio.NewReader(response.Body)}
	require.Equal(t, ": connected\n", s.next())
	return s
}

// next returns the lines up to the next empty one.
func (s subscriber) next() (block string) {
	for {
		line, err := s.lines.ReadString('\n')
		require.NoError(s.t, err)
		if line == "\n" {
			return block
		}
		block += line
	}
}

func TestTextWithLineBreaksStaysOneEvent(t *testing.T) {
	f := newFeed()
	s := subscribe(t, f, "")
	f.publish("a\n\nid: 9\r\nb\r\rc\n")
	f.publish("")
	assert.Equal(t, "id: 1\ndata: a\ndata: \ndata: id: 9\ndata: b\ndata: \ndata: c\ndata: \n", s.next())
	assert.Equal(t, "id: 2\ndata: \n", s.next())
}

func TestClientStartsAtThePresentOrAfterItsLastEventID(t *testing.T) {
	f := newFeed()
	f.publish("a")
	f.publish("b")
	fresh, resumed, ahead := subscribe(t, f, ""), subscribe(t, f, "1"), subscribe(t, f, "99")
	f.publish("c")
	assert.Equal(t, "id: 2\ndata: b\n", resumed.next())
	for _, s := range []subscriber{fresh, resumed, ahead} {
		assert.Equal(t, "id: 3\ndata: c\n", s.next())
	}
}

func TestMalformedLastEventIDGets400(t *testing.T) {
	request, response := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
	request.Header.Set("Last-Event-ID", "-1")
	handler(newFeed(), time.Hour)(response, request)
	assert.Equal(t, http.StatusBadRequest, response.Code)
	assert.Contains(t, response.Body.String(), "Last-Event-ID")
}

func TestSlowClientHoldsUpNoOneAndLearnsWhatItMissed(t *testing.T) {
	const events = 4 * backlog // with the text, far more than socket buffers hold
	f, text := newFeed(), strings.Repeat("x", 32<<10)
	slow, quick := subscribe(t, f, ""), subscribe(t, f, "")
	for id := 1; id <= events; id++ {
		f.publish(text)
		require.True(t, strings.HasPrefix(quick.next(), fmt.Sprintf("id: %d\n", id)))
	}

	received, missed := 0, 0
	for received+missed < events {
		block, n := slow.next(), 0
		if _, err := fmt.Sscanf(block, "event: missed\ndata: %d", &n); err == nil {
			missed += n
			continue
		}
		received++
		require.True(t, strings.HasPrefix(block, fmt.Sprintf("id: %d\n", received+missed)))
	}
	assert.Positive(t, missed)
}

func TestDisconnectedClientLeavesTheLine(t *testing.T) {
	f := newFeed()
	s := subscribe(t, f, "")
	require.Eventually(t, func() bool { return f.published.Waiters() == 1 }, time.Minute, time.Millisecond)
	require.NoError(t, s.body.Close())
	require.Eventually(t, func() bool { return f.published.Waiters() == 0 }, time.Minute, time.Millisecond)
}

func TestHeartbeatsFillALullAndLeaveNoTicketBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, response := newFeed(), httptest.NewRecorder()
		ctx, cancel := context.WithTimeout(t.Context(), 35*time.Second)
		defer cancel()
		time.AfterFunc(25*time.Second, func() {
			assert.Equal(t, 1, f.published.Waiters())
			f.publish("news")
		})
		handler(f, 10*time.Second)(response, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
		assert.Equal(t, ": connected\n\n: heartbeat\n\n: heartbeat\n\nid: 1\ndata: news\n\n: heartbeat\n\n", response.Body.String())
		assert.Zero(t, f.published.Waiters())
	})
}
