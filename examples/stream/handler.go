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
	"net/url"
	"slices"
	"strconv"
	"time"
)

// A client is dropped if one write of writeChunk blocks for writeLimit.
const (
	writeLimit = time.Minute
	writeChunk = 16 << 10
)

// handler streams f's events from now on, or from after the request's last event id.
//
// The stream is nothing but blocks, each with data and then an id. Some clients take no id from
// a block without data, or report it as an empty message. Some take an id as soon as they read
// it, and would lose an event whose data was then cut off. One stops for good if the stream ends
// in a comment line.
func handler(f *feed, heartbeat time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		seen, opening := resume(f, r)
		// net/http notices a disconnect only once the body has been read.
		_, err := io.Copy(io.Discard, http.MaxBytesReader(w, r.Body, 1<<20))
		if errors.As(err, new(*http.MaxBytesError)) {
			http.Error(w, "body is over 1 MiB", http.StatusRequestEntityTooLarge)
			return
		} else if err != nil {
			http.Error(w, "reading body: "+err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("Cache-Control", "no-store, no-transform") // or a compressing proxy holds events back
		w.Header().Set("X-Accel-Buffering", "no")                 // and so does nginx
		// OPTIONS is a browser's preflight.
		if r.Method == http.MethodHead || r.Method == http.MethodOptions {
			return
		}
		if errors.Is(allow(w, 0), http.ErrNotSupported) {
			log.Print("stream: the write deadline cannot be moved, so WriteTimeout will cut the stream; does a wrapper lack Unwrap?")
		}
		if err = send(w, []byte(opening)); err == nil {
			err = follow(r.Context(), w, f, seen, heartbeat)
		}
		if errors.Is(err, http.ErrNotSupported) {
			log.Print("stream: the ResponseWriter cannot flush; does a wrapper lack Unwrap?")
		}
	}
}

// resume returns the id after which a client's stream starts, and the stream's first block.
// It refuses no id, as an error status ends an EventSource for good.
func resume(f *feed, r *http.Request) (seen uint64, opening string) {
	query, queryErr := url.ParseQuery(r.URL.RawQuery) // what it cannot read may be an id
	// The header comes first, as a browser adds it to the URL that it first opened.
	id, latest := cmp.Or(r.Header.Get("Last-Event-ID"), query.Get("lastEventId")), f.latestID()
	if id == "" && queryErr == nil {
		return latest, notice(latest, "start", "the present")
	}
	seen, err := strconv.ParseUint(id, 10, 64)
	if err != nil || seen < f.epoch || seen > latest {
		return f.epoch, notice(f.epoch, "reset", "the server has restarted")
	}
	return seen, ping(seen)
}

// notice is a named event, after which the client's last id is id.
func notice(id uint64, name, data string) string {
	return fmt.Sprintf("event: %s\ndata: %s\nid: %d\n\n", name, data, id)
}

// ping is the one notice that tells of no gap.
func ping(seen uint64) string { return notice(seen, "ping", "no gap") }

// follow sends the events after seen, until a write fails, f is closed or ctx is done. In the last two
// cases it still sends what was published by then: a client that has only half-closed is still reading.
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
		e, ticket, ended := f.after(seen)
		if ended {
			break
		}
		if ticket == nil {
			seen, err = e.id, sendEvent(w, e, seen)
			continue
		}
		if err = flush(); err == nil {
			_ = allow(w, heartbeat) // a deadline that passed while idle would reset an HTTP/2 stream
			select {
			case <-ticket.C:
			case <-beat.C:
				err = send(w, []byte(ping(seen)))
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
		if err := send(w, []byte(notice(e.id-1, "missed", fmt.Sprint(missed)))); err != nil {
			return err
		}
	}
	return send(w, e.encoded)
}

// send renews the limit for each chunk, so that a block's size does not count against it.
func send(w http.ResponseWriter, block []byte) error {
	for chunk := range slices.Chunk(block, writeChunk) {
		_ = allow(w, 0) // handler has logged why it fails
		if _, err := w.Write(chunk); err != nil {
			return err
		}
	}
	return nil
}

// allow sets the write deadline to writeLimit after an idle time, in place of WriteTimeout's.
func allow(w http.ResponseWriter, idle time.Duration) error {
	return http.NewResponseController(w).SetWriteDeadline(time.Now().Add(idle).Add(writeLimit)) // a sum of Durations could overflow
}
