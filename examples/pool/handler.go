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

// handler answers each POST with a round trip to the backend, waiting up to maxWait for a
// connection. It refuses a GET, which Go's client repeats by itself if the reply is lost.
func handler(p *pool, maxWait time.Duration) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /", func(w http.ResponseWriter, r *http.Request) {
		// WriteTimeout runs on during the wait. If middleware hides the deadline, wait less.
		wait, deadline := maxWait, time.Now().Add(max(maxWait, 0)).Add(backendLimit+writeLimit) // one sum could overflow
		server, _ := r.Context().Value(http.ServerContextKey).(*http.Server)
		if http.NewResponseController(w).SetWriteDeadline(deadline) != nil && server != nil && server.WriteTimeout > 0 {
			wait = min(wait, server.WriteTimeout/2)
		}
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
		default: // the call never began, so it is safe to ask again
			w.Header().Set("Retry-After", "1")
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	})
	return mux
}
