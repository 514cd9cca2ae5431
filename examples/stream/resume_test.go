package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	started = "start the present"
	reset   = "reset the server has restarted"
)

// publish publishes n numbered events, and returns them as a browser would list them.
func (s *site) publish(name string, n int) (events []string) {
	for i := range n {
		s.feed.publish(fmt.Sprint(name, i))
		events = append(events, fmt.Sprint("message ", name, i))
	}
	return events
}

func TestNewClientThatDropsBeforeItsFirstEventGetsThatEventOrAnotherStart(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		s.publish("past", 2)
		opening := s.record("", nothing)
		unseen := s.publish("after the drop", 1)
		for cut := range len(opening) + 1 {
			var b browser
			b.read(opening[:cut])
			b.catchUp(s)
			want := []string{started}
			if cut == len(opening) {
				want = append(want, unseen...)
			}
			assert.Equal(t, want, b.events, "cut at %d", cut)
		}
	})
}

// The connection drops after each byte in turn, and then again after as many.
func TestClientGetsEveryKeptEventAndEachNoticeOnceWhereverItsConnectionDrops(t *testing.T) {
	for name, whileAway := range map[string]func(*site) (want []string){
		"nothing": func(*site) []string { return nil },
		"events":  func(s *site) []string { return s.publish("new", 3) },
		"too many events": func(s *site) []string {
			return append([]string{"missed 7"}, s.publish("new", backlog+7)[7:]...)
		},
		"a restart": func(s *site) []string {
			s.feed = newFeed()
			return []string{reset}
		},
		"a restart and fewer events than were read": func(s *site) []string {
			s.feed = newFeed()
			return append([]string{reset}, s.publish("new", 3)...)
		},
		"a restart and too many events": func(s *site) []string {
			s.feed = newFeed()
			return append([]string{reset, "missed 1"}, s.publish("new", backlog+1)[1:]...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachSite(t, time.Hour, func(t *testing.T, s *site) {
				var before browser
				before.read(s.record("", func() { s.publish("old", 5) }))
				require.Len(t, before.events, 1+5)
				want := whileAway(s)
				streams := map[string]string{} // by Last-Event-ID, since the feed now stands still
				for cut := range 250 {
					b := browser{lastEventID: before.lastEventID}
					for _, delivered := range []int{cut, cut, 1 << 30} {
						if streams[b.lastEventID] == "" {
							streams[b.lastEventID] = s.record(b.lastEventID, nothing)
						}
						stream := streams[b.lastEventID]
						b.read(stream[:min(delivered, len(stream))])
					}
					require.Equal(t, want, b.events, "dropped after %d bytes", cut)
				}
			})
		})
	}
}

func TestHeartbeatsAndASecondRestartLoseNothing(t *testing.T) {
	eachSite(t, time.Second, func(t *testing.T, s *site) {
		var b browser
		want := []string{started}
		b.catchUp(s)
		for range 2 {
			s.feed = newFeed()
			b.read(s.record(b.lastEventID, func() { time.Sleep(3 * time.Second) }))
			want = slices.Concat(want, []string{reset}, s.publish("new", 1))
			b.catchUp(s)
		}
		assert.Equal(t, want, b.events)
	})
}

// A slowFlusher runs meanwhile during each flush.
type slowFlusher struct {
	*httptest.ResponseRecorder
	meanwhile func()
}

func (w slowFlusher) Flush() { w.meanwhile() }

// After each flush an event and a heartbeat are both due, and a select picks one at random.
func TestDropAfterAHeartbeatLosesNoEventThatWasPublishedDuringASlowFlush(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		const flushes, heartbeat = 40, time.Second
		ctx, hangUp := context.WithCancel(t.Context())
		want := []string{started}
		w := slowFlusher{httptest.NewRecorder(), func() {
			if len(want) > flushes {
				hangUp()
				return
			}
			want = append(want, s.publish(fmt.Sprint(len(want), "."), 1)...)
			time.Sleep(heartbeat)
		}}
		handler(s.feed, heartbeat)(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
		require.Contains(t, w.Body.String(), "event: ping")

		delivered := ""
		for block := range strings.SplitAfterSeq(w.Body.String(), "\n\n") {
			if delivered += block; strings.HasPrefix(block, "event: ping") {
				var b browser
				b.read(delivered)
				b.catchUp(s)
				require.Equal(t, want, b.events)
			}
		}
	})
}

func TestAnyIDButThisRunsGetsAResetAndTheKeptEventsAndNothingElse(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		want, b := append([]string{reset}, s.publish("kept", 3)...), browser{lastEventID: "none"}
		stream := s.record(b.lastEventID, nothing)
		b.read(stream)
		require.Equal(t, want, b.events)

		for _, id := range []string{
			"1700000000000-0", "0", "2", "99", "-1", "1e3", "é", "18446744073709551615", "18446744073709551616",
			fmt.Sprint(s.feed.epoch - 1), fmt.Sprint(s.feed.epoch + 4), fmt.Sprint(s.feed.epoch, " data: forged"),
		} {
			s.query = ""
			assert.Equal(t, stream, s.record(id, nothing), "header %q", id)
			s.query = "lastEventId=" + url.QueryEscape(id)
			assert.Equal(t, stream, s.record("", nothing), s.query)
		}
		for _, raw := range []string{fmt.Sprint(s.feed.epoch, "%0A%0Adata:forged%0A%0A"), "%0D", "%00", "%zz", "a;b"} {
			s.query = "other=1&lastEventId=" + raw
			assert.Equal(t, stream, s.record("", nothing), s.query)
		}
	})
}

func TestParameterResumesAndTheHeaderOverridesIt(t *testing.T) {
	eachSite(t, time.Hour, func(t *testing.T, s *site) {
		var b browser
		s.publish("seen", 2)
		s.query = fmt.Sprint("lastEventId=", s.feed.latestID())
		var want []string
		for _, name := range []string{"by parameter", "by header"} { // as an EventSource opens, then reconnects
			want = append(want, s.publish(name, 2)...)
			b.catchUp(s)
		}
		s.query = "unreadable=%zz&" + s.query
		assert.Equal(t, ping(s.feed.latestID()), s.record(b.lastEventID, nothing), "a readable id resumes")
		s.query = "lastEventId="
		b.read(s.record("", nothing))
		assert.Equal(t, append(want, started), b.events)
	})
}
