//go:build manual

package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// page reports each event to the test, in order.
const page = `<!doctype html><meta charset="utf-8"><script>%s
let sent = Promise.resolve();
const report = (e) => sent = sent.then(() => fetch("/seen", {method: "POST", body: e.type + " " + e.data}));
subscribe("/events", report, report);
</script>`

// startChromium opens site in the browser that CHROMIUM names, or else the one on PATH.
func startChromium(t *testing.T, site *httptest.Server) {
	key := sha256.Sum256(site.Certificate().RawSubjectPublicKeyInfo)
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--user-data-dir=" + t.TempDir(),
		"--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--ignore-certificate-errors-spki-list=" + base64.StdEncoding.EncodeToString(key[:]), site.URL,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	chromium := exec.CommandContext(t.Context(), cmp.Or(os.Getenv("CHROMIUM"), "chromium"), args...)
	chromium.Cancel = func() error { return chromium.Process.Signal(os.Interrupt) }
	chromium.WaitDelay = 10 * time.Second
	chromium.Stderr = io.Discard // so that Wait also waits for its children
	require.NoError(t, chromium.Start())
	t.Cleanup(func() { _ = chromium.Wait() })
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(time.Minute):
		t.Fatal("the browser has gone quiet")
	}
	return value
}

// A tab runs the manual's script. Each of its connections waits for the test to answer.
type tab struct {
	t           *testing.T
	connections chan connection
	seen        chan string
}

type connection struct {
	w   http.ResponseWriter
	r   *http.Request
	end context.CancelFunc
}

func openTab(t *testing.T, http2 bool) tab {
	manual, err := os.ReadFile("../../docs/event-streams.md")
	require.NoError(t, err)
	script := regexp.MustCompile("(?s)```js\n(.*?)```").FindSubmatch(manual)
	require.NotNil(t, script)

	b, mux := tab{t, make(chan connection, 10), make(chan string, 4*backlog)}, http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, page, script[1]) })
	mux.HandleFunc("POST /seen", func(_ http.ResponseWriter, r *http.Request) {
		event, _ := io.ReadAll(r.Body)
		b.seen <- string(event)
	})
	mux.HandleFunc("GET /events", func(w http.ResponseWriter, r *http.Request) {
		answered, end := context.WithCancel(t.Context())
		b.connections <- connection{w, r, end}
		<-answered.Done()
	})
	site := httptest.NewUnstartedServer(mux)
	site.EnableHTTP2 = http2
	site.StartTLS()
	t.Cleanup(site.Close)
	startChromium(t, site)
	return b
}

// refuse answers the next connection as a proxy does while the server restarts.
func (b tab) refuse() {
	c := receive(b.t, b.connections)
	defer c.end()
	http.Error(c.w, "restarting", http.StatusBadGateway)
}

func (b tab) redirect() {
	c := receive(b.t, b.connections)
	defer c.end()
	query := c.r.URL.Query()
	query.Set("redirected", "1")
	http.Redirect(c.w, c.r, c.r.URL.Path+"?"+query.Encode(), http.StatusTemporaryRedirect)
}

// stream answers the next connection from f, until the script has handled the events in want.
func (b tab) stream(f *feed, want ...string) *http.Request {
	c := receive(b.t, b.connections)
	defer c.end()
	ctx, drop := context.WithCancel(c.r.Context())
	var streaming sync.WaitGroup
	defer streaming.Wait()
	defer drop()
	streaming.Go(func() { handler(f, time.Hour)(c.w, c.r.WithContext(ctx)) })
	for _, event := range want {
		require.Equal(b.t, event, receive(b.t, b.seen))
	}
	return c.r
}

// cut answers the next connection with f's stream up to the first "\nid: " that follows text,
// and extra bytes more. Then it ends the response.
func (b tab) cut(f *feed, text string, extra int) {
	c := receive(b.t, b.connections)
	defer c.end()
	ended, end := context.WithCancel(c.r.Context())
	end() // so that the handler sends what is ready, and returns
	whole := httptest.NewRecorder()
	handler(f, time.Hour)(whole, c.r.WithContext(ended))
	upTo := regexp.MustCompile(`(?s).*?` + text + `\nid: `).Find(whole.Body.Bytes())
	require.NotNil(b.t, upTo)
	maps.Copy(c.w.Header(), whole.Header())
	_, _ = c.w.Write(whole.Body.Bytes()[:len(upTo)+extra])
}

func TestManualsScriptLosesAndRepeatsNothingInChromium(t *testing.T) {
	for major := 1; major <= 2; major++ {
		t.Run(fmt.Sprint("HTTP", major), func(t *testing.T) {
			t.Parallel()
			b, s := openTab(t, major == 2), site{feed: newFeed()}
			b.refuse()
			s.publish("before the first stream", 3)
			b.redirect()
			first := b.stream(s.feed, started)
			require.Equal(t, major, first.ProtoMajor)
			require.True(t, first.URL.Query().Has("redirected"))

			// That stream drops before its first message, and no gap is reported.
			b.stream(s.feed, s.publish("the first to arrive", 2)...)

			b.refuse()
			b.refuse()
			reopened := b.stream(s.feed, s.publish("during 502s", 2)...)
			require.Empty(t, reopened.Header.Get("Last-Event-ID"))

			reconnected := b.stream(s.feed, s.publish("after a drop", 2)...)
			require.Equal(t, reopened.URL.RawQuery, reconnected.URL.RawQuery, "the parameter is now stale")

			// Cut in an event's data, in its id, and just before its blank line.
			cutShort := s.publish("cut short", 1)
			for _, extra := range []int{-len("short0\nid: "), 1, len(fmt.Sprintln(s.feed.latestID()))} {
				b.cut(s.feed, "cut short0", extra)
			}
			s.feed.close() // as Shutdown does
			b.stream(s.feed, cutShort...)
			s.feed = newFeed()
			b.stream(s.feed, reset)

			b.refuse()
			b.stream(s.feed, append([]string{"missed 3"}, s.publish("too many", backlog+3)[3:]...)...)

			b.refuse()
			s.feed = newFeed()
			b.stream(s.feed, reset)

			b.refuse()
			b.stream(s.feed, s.publish("after a restart", 2)...)
		})
	}
}
