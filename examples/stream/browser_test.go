package main

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/require"
)

// A site is the example's server in a bubble. To restart it is to replace its feed.
type site struct {
	*testnet.Network
	t      *testing.T
	server *http.Server
	feed   *feed
	query  string // sent with every request
}

func eachSite(t *testing.T, heartbeat time.Duration, test func(*testing.T, *site)) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		s := &site{Network: network, t: t, feed: newFeed()}
		s.server = newServer(s.feed, heartbeat)
		routes := http.NewServeMux()
		routes.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { handler(s.feed, heartbeat)(w, r) })
		routes.Handle("/work", testnet.Work)
		s.server.Handler = routes
		network.Serve(s.server)
		defer s.server.Close()
		test(t, s)
	})
}

func (s *site) open(ctx context.Context, method, lastEventID, body string) *http.Response {
	request, err := http.NewRequestWithContext(ctx, method, "http://site?"+s.query, strings.NewReader(body))
	require.NoError(s.t, err)
	if lastEventID != "" {
		request.Header.Set("Last-Event-ID", lastEventID)
	}
	response, err := s.Client.Do(request)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { response.Body.Close() })
	return response
}

// wellFormed is whole blocks, each with data and then an id, and no comment line.
var wellFormed = regexp.MustCompile(`^((event: \w+\n)?(data: .*\n)+id: \d+\n\n)+$`)

// record connects, runs meanwhile, and returns all that the server had to send.
func (s *site) record(lastEventID string, meanwhile func()) string {
	ctx, hangUp := context.WithCancel(s.t.Context())
	response := s.open(ctx, http.MethodGet, lastEventID, "")
	require.Equal(s.t, http.StatusOK, response.StatusCode)
	require.Equal(s.t, "text/event-stream", response.Header.Get("Content-Type"))
	var stream bytes.Buffer
	var reading sync.WaitGroup
	reading.Go(func() { _, _ = stream.ReadFrom(response.Body) })
	meanwhile()
	synctest.Wait()
	hangUp()
	reading.Wait()
	require.Zero(s.t, s.Running())
	require.Regexp(s.t, wellFormed, stream.String())
	return stream.String()
}

func nothing() {}

// A browser interprets event streams to the letter of the WHATWG specification.
type browser struct {
	lastEventID string
	events      []string // each as "type data"; like the manual's script, it has no listener for ping
}

// read takes the bytes that one connection delivered.
func (b *browser) read(stream string) {
	var id, kind, data string
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(stream), "\n")
	for _, line := range lines[:len(lines)-1] { // the last is unfinished
		field, value, _ := strings.Cut(line, ":")
		switch value = strings.TrimPrefix(value, " "); {
		case field == "id":
			id = value
		case field == "event":
			kind = value
		case field == "data":
			data += value + "\n"
		case line == "":
			if b.lastEventID = id; data != "" && kind != "ping" {
				b.events = append(b.events, cmp.Or(kind, "message")+" "+strings.TrimSuffix(data, "\n"))
			}
			kind, data = "", ""
		}
	}
}

// catchUp connects b and lets it read all that there is.
func (b *browser) catchUp(s *site) { b.read(s.record(b.lastEventID, nothing)) }
