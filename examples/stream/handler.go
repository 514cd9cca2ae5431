package main

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// writeLimit is how long a client may refuse to read before it is dropped.
const writeLimit = time.Minute

// dataLines starts a new data field at each of the three line endings that the
// event stream format knows, so that no text can end its event or forge a field.
var dataLines = strings.NewReplacer("\r\n", "\ndata: ", "\r", "\ndata: ", "\n", "\ndata: ")

// handler streams f's events from now on, or from after the Last-Event-ID header.
func handler(f *feed, heartbeat time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		seen := f.latestID()
		if text := r.Header.Get("Last-Event-ID"); text != "" {
			id, err := strconv.ParseUint(text, 10, 64)
			if err != nil {
				http.Error(w, fmt.Sprintf("Last-Event-ID: %q is not an event number", text), http.StatusBadRequest)
				return
			}
			seen = min(seen, id)
		}
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("Cache-Control", "no-store")
		beat := time.NewTicker(heartbeat)
		defer beat.Stop()

		// step sends what is new, then waits. It reports whether to go on.
		step := func() bool {
			events, ticket := f.after(seen)
			defer ticket.Stop()
			for _, e := range events {
				if !send(w, format(e, seen)) {
					return false
				}
				seen = e.id
			}
			select {
			case <-ticket.C:
				return true
			case <-beat.C:
				return send(w, ": heartbeat\n\n")
			case <-r.Context().Done():
				return false
			}
		}
		for open := send(w, ": connected\n\n"); open; {
			open = step()
		}
	}
}

// format encodes e for a client whose last event was seen, and says if it has missed any.
func format(e event, seen uint64) (message string) {
	if missed := e.id - seen - 1; missed > 0 {
		message = fmt.Sprintf("event: missed\ndata: %d\n\n", missed)
	}
	return message + fmt.Sprintf("id: %d\ndata: %s\n\n", e.id, dataLines.Replace(e.text))
}

// send reports whether the client took message.
func send(w http.ResponseWriter, message string) bool {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Now().Add(writeLimit)) // not every ResponseWriter can
	_, err := io.WriteString(w, message)
	return err == nil && control.Flush() == nil
}
