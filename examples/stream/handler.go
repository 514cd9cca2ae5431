package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A client is dropped if one write of writeChunk blocks for writeLimit. Linux resumes a
// write only when a third of the socket's buffer is free, so an HTTP/1 client that is
// behind must read about 1.5 MiB in each writeLimit.
const (
	writeLimit = time.Minute
	writeChunk = 16 << 10
)

// handler streams f's events from now on, or from after the request's last event id.
//
// A browser takes its last event id from each block that it has read to the end,
// even one with no data, and the specification starts each connection with none. So
// the first block carries an id, and a notice carries its own: wherever the
// connection drops, the id accounts for just what the client has been told.
func handler(f *feed, heartbeat time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		seen, notice := resume(f, lastEventID(r), r.URL.Query().Has("announce"))
		// net/http notices a disconnect only once the body has been read.
		_, err := io.Copy(io.Discard, http.MaxBytesReader(w, r.Body, 1<<20))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("Cache-Control", "no-store, no-transform") // or a compressing proxy holds events back
		w.Header().Set("X-Accel-Buffering", "no")                 // and so does nginx
		// OPTIONS is a browser's preflight.
		if r.Method == http.MethodHead || r.Method == http.MethodOptions {
			return
		}
		err = send(w, fmt.Appendf(nil, ": connected\nid: %d\n%s\n", seen, notice))
		if err == nil {
			err = follow(r.Context(), w, f, seen, heartbeat)
		}
		if errors.Is(err, http.ErrNotSupported) {
			log.Print("stream: the ResponseWriter cannot flush; does a wrapper lack Unwrap?")
		}
	}
}

// lastEventID prefers the header, which a browser adds to the URL that it first opened.
func lastEventID(r *http.Request) string {
	// Query drops a value that it cannot decode, but that is still some other run's id.
	_, rest, _ := strings.Cut("&"+r.URL.RawQuery, "&lastEventId=")
	undecoded, _, _ := strings.Cut(rest, "&")
	return cmp.Or(r.Header.Get("Last-Event-ID"), r.URL.Query().Get("lastEventId"), undecoded)
}

// resume returns the id after which a client's stream starts, and any fields that
// the client must get together with that id. It refuses no id, as an error status ends
// an EventSource for good.
func resume(f *feed, lastEventID string, announce bool) (seen uint64, notice string) {
	if lastEventID == "" {
		if announce {
			notice = "event: start\ndata: the present\n" // a script sees the id only of a block with data
		}
		return f.latestID(), notice
	}
	seen, err := strconv.ParseUint(lastEventID, 10, 64)
	if err != nil || seen < f.epoch || seen > f.latestID() {
		return f.epoch, "event: reset\ndata: the server has restarted\n"
	}
	return seen, ""
}

// follow sends the events after seen, until a write fails or ctx is done. In the second case it
// still sends what has been published by then: the feed is lost when the server shuts down, and a
// client that has only half-closed is still reading. If the client has really gone, a write fails.
//
// It flushes only when the client has caught up, and at the end: with a flush for each event, a
// client that is behind a busy feed stays behind.
func follow(ctx context.Context, w http.ResponseWriter, f *feed, seen uint64, heartbeat time.Duration) (err error) {
	flush := http.NewResponseController(w).Flush
	defer flush()
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	last := uint64(math.MaxUint64) // the id at which the stream ends
	for err == nil {
		if ctx.Err() != nil {
			last = min(last, f.latestID()) // later events do not move it
		}
		if seen >= last {
			break
		}
		e, ticket := f.after(seen)
		if ticket == nil {
			seen, err = e.id, sendEvent(w, e, seen)
			continue
		}
		if err = flush(); err == nil {
			allow(w, heartbeat) // a deadline that passed while idle would reset an HTTP/2 stream
			select {
			case <-ticket.C:
			case <-beat.C:
				err = send(w, []byte(": heartbeat\n\n"))
			case <-ctx.Done():
			}
		}
		ticket.Stop()
	}
	return err
}

// sendEvent sends e to a client whose last event was seen, and says if it has missed any.
func sendEvent(w http.ResponseWriter, e event, seen uint64) error {
	if missed := e.id - seen - 1; missed > 0 {
		if err := send(w, fmt.Appendf(nil, "event: missed\ndata: %d\nid: %d\n\n", missed, e.id-1)); err != nil {
			return err
		}
	}
	return send(w, e.encoded)
}

// send renews the limit for each chunk, so that a block's size does not count against it.
func send(w http.ResponseWriter, block []byte) error {
	for chunk := range slices.Chunk(block, writeChunk) {
		allow(w, 0)
		if _, err := w.Write(chunk); err != nil {
			return err
		}
	}
	return nil
}

// allow sets the write deadline to writeLimit after an idle time, in place of WriteTimeout's.
func allow(w http.ResponseWriter, idle time.Duration) {
	deadline := time.Now().Add(idle).Add(writeLimit)             // a sum of Durations could overflow
	_ = http.NewResponseController(w).SetWriteDeadline(deadline) // not every ResponseWriter can
}
