package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// A client is dropped if its connection takes no writeChunk within writeLimit.
const (
	writeLimit = time.Minute
	writeChunk = 16 << 10
)

// handler streams f's events from now on, or from after the Last-Event-ID header.
//
// A browser takes its last event id from each block that it has read to the end,
// even one with no data, and the specification starts each connection with none. So
// the first block carries an id, and a notice carries its own: wherever the
// connection drops, the id accounts for just what the client has been told.
func handler(f *feed, heartbeat time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		seen, notice, err := resume(f, r.Header.Get("Last-Event-ID"))
		if err == nil { // net/http notices a disconnect only once the body has been read
			_, err = io.Copy(io.Discard, http.MaxBytesReader(w, r.Body, 1<<20))
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
		if r.Method == http.MethodHead {
			return
		}
		err = send(w, fmt.Appendf(nil, ": connected\nid: %d\n%s\n", seen, notice))
		if err == nil {
			follow(r.Context(), w, f, seen, heartbeat)
		} else if errors.Is(err, http.ErrNotSupported) {
			log.Print("stream: the ResponseWriter cannot flush; does a wrapper lack Unwrap?")
		}
	}
}

// resume returns the id after which a client's stream starts, and any fields that
// the client must get together with that id.
func resume(f *feed, lastEventID string) (seen uint64, notice string, err error) {
	if lastEventID == "" {
		return f.latestID(), "", nil
	}
	seen, err = strconv.ParseUint(lastEventID, 10, 64)
	if err != nil {
		return 0, "", fmt.Errorf("Last-Event-ID: %q is not an event number", lastEventID)
	}
	if seen < f.epoch || seen > f.latestID() {
		return f.epoch, "event: reset\ndata: the server has restarted\n", nil
	}
	return seen, "", nil
}

// follow sends the events after seen, until ctx is done or a write fails.
func follow(ctx context.Context, w http.ResponseWriter, f *feed, seen uint64, heartbeat time.Duration) {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for err := error(nil); err == nil && ctx.Err() == nil; {
		e, ticket := f.after(seen)
		if ticket == nil {
			seen, err = e.id, sendEvent(w, e, seen)
			continue
		}
		allow(w, heartbeat+writeLimit) // a deadline that passed while idle would reset an HTTP/2 stream
		select {
		case <-ticket.C:
		case <-beat.C:
			err = send(w, []byte(": heartbeat\n\n"))
		case <-ctx.Done():
		}
		ticket.Stop()
	}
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

// send renews the limit for each chunk, so that it does not drop a slow reader.
func send(w http.ResponseWriter, block []byte) error {
	for chunk := range slices.Chunk(block, writeChunk) {
		allow(w, writeLimit)
		if _, err := w.Write(chunk); err != nil {
			return err
		}
	}
	return http.NewResponseController(w).Flush()
}

// allow replaces the write deadline, the one that Server.WriteTimeout set included.
func allow(w http.ResponseWriter, limit time.Duration) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(limit)) // not every ResponseWriter can
}
