package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// handler answers each request with a round trip to the backend, waiting up to
// timeout for a connection.
func handler(p *pool, timeout time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		// net/http notices a disconnect only once the body has been read.
		if _, err := io.Copy(io.Discard, http.MaxBytesReader(w, r.Body, 1<<20)); err != nil {
			http.Error(w, "reading body: "+err.Error(), http.StatusBadRequest)
			return
		}
		conn, err := p.acquire(r.Context(), timeout)
		if errors.Is(err, errExhausted) || errors.Is(err, errClosed) {
			w.Header().Set("Retry-After", "1")
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		if err := ping(conn); err != nil {
			p.discard(conn)
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		p.release(conn) // before answering, so that a slow client does not hold it
		fmt.Fprintln(w, "pong over", conn.LocalAddr())
	}
}

// ping sends the backend one byte and reads one back.
func ping(conn net.Conn) error {
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return err
	}
	message := []byte{'?'}
	if _, err := conn.Write(message); err != nil {
		return err
	}
	_, err := io.ReadFull(conn, message)
	return err
}
