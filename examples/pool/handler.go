package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// writeLimit is what a client has, beyond the waits, to send its body and read the answer.
const writeLimit = time.Minute

// handler answers each request with a round trip to the backend, waiting up to
// wait for a connection.
func handler(p *pool, wait time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		// Server.WriteTimeout runs on while the handler waits, and would lose the answer.
		waitEnds := time.Now().Add(max(wait, 0)) // a sum of Durations could overflow
		_ = http.NewResponseController(w).SetWriteDeadline(waitEnds.Add(backendLimit + writeLimit))
		// net/http notices a disconnect only once the body has been read.
		_, err := io.Copy(io.Discard, http.MaxBytesReader(w, r.Body, 1<<20))
		if errors.As(err, new(*http.MaxBytesError)) {
			http.Error(w, "body is over 1 MiB", http.StatusRequestEntityTooLarge)
			return
		} else if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			http.Error(w, "reading body: "+err.Error(), http.StatusBadRequest)
			return
		}
		var over net.Addr
		if err == nil { // the answer is written afterwards, so that a slow client holds no slot
			err = p.use(r.Context(), wait, func(conn net.Conn) error {
				over = conn.LocalAddr()
				return work(conn)
			})
		}
		switch {
		case err == nil:
			fmt.Fprintln(w, "done over", over)
		case errors.Is(err, errBackend):
			http.Error(w, err.Error(), http.StatusBadGateway)
		default: // out of time, cancelled, or closed
			w.Header().Set("Retry-After", "1")
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	}
}
