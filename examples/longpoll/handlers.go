package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"
)

const (
	maxBody     = 1 << 20
	defaultWait = 30 * time.Second
	maxWait     = 5 * time.Minute

	// A client is dropped if one write of writeChunk blocks for writeLimit. Linux resumes a
	// write only when a third of the socket's buffer is free, so the HTTP/1 reader of a
	// large answer must read about 1.5 MiB in each writeLimit.
	writeLimit = 2 * time.Minute
	writeChunk = 32 << 10
)

func routes(s *store) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /value", s.handlePut)
	mux.HandleFunc("GET /value", s.handleGet)
	mux.HandleFunc("GET /stats", s.handleStats)
	return mux
}

func (s *store) handlePut(w http.ResponseWriter, r *http.Request) {
	body, ok := readBody(w, r)
	if !ok {
		return
	}
	if !utf8.Valid(body) {
		http.Error(w, "body is not valid UTF-8", http.StatusBadRequest)
		return
	}
	writeJSON(w, fmt.Appendf(nil, `{"version":%d}`+"\n", s.put(string(body))))
}

func (s *store) handleGet(w http.ResponseWriter, r *http.Request) {
	after, wait, err := parsePoll(r.URL.RawQuery)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	// net/http watches an HTTP/1 client for a disconnect only once the body
	// has been read to its end.
	if _, ok := readBody(w, r); !ok {
		return
	}

	// The write deadline runs on while the handler is parked. If middleware hides it,
	// the poll must end while there is still time to answer.
	server, _ := r.Context().Value(http.ServerContextKey).(*http.Server)
	if allow(w, wait) != nil && server != nil && server.WriteTimeout > 0 {
		wait = min(wait, server.WriteTimeout/2)
	}
	ctx, cancel := context.WithTimeout(r.Context(), wait)
	defer cancel()
	answer, err := s.next(ctx, after)
	w.Header().Set("Cache-Control", "no-store")
	switch {
	case err == nil:
		writeJSON(w, answer)
	case errors.Is(err, errClosed):
		w.Header().Set("Retry-After", "1")
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case errors.Is(err, context.DeadlineExceeded):
		w.WriteHeader(http.StatusNoContent)
	default: // net/http cannot tell a client that half-closed, and reads this, from one that left
		http.Error(w, "poll cancelled: the client closed its side of the connection", http.StatusBadRequest)
	}
}

func (s *store) handleStats(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	writeJSON(w, fmt.Appendf(nil, `{"waiters":%d}`+"\n", s.changed.Waiters()))
}

func parsePoll(rawQuery string) (after uint64, wait time.Duration, err error) {
	// URL.Query would silently drop a parameter that it cannot decode.
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return 0, 0, fmt.Errorf("query %q: %w", rawQuery, err)
	}
	if text := query.Get("after"); query.Has("after") {
		if after, err = strconv.ParseUint(text, 10, 64); err != nil {
			return 0, 0, fmt.Errorf("after: %q is not a version number, 0 or more", text)
		}
	}
	wait = defaultWait
	if text := query.Get("wait"); query.Has("wait") {
		if wait, err = time.ParseDuration(text); err != nil || wait < 0 || wait > maxWait {
			return 0, 0, fmt.Errorf("wait: %q is not a duration from 0s to %v", text, maxWait)
		}
	}
	return after, wait, nil
}

// readBody returns the request's body. If it cannot, it has answered the request.
func readBody(w http.ResponseWriter, r *http.Request) (body []byte, ok bool) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if errors.As(err, new(*http.MaxBytesError)) {
		http.Error(w, "body is over 1 MiB", http.StatusRequestEntityTooLarge)
	} else if err != nil {
		http.Error(w, "reading body: "+err.Error(), http.StatusBadRequest)
	}
	return body, err == nil
}

// writeJSON renews the limit for each chunk, so that an answer's size does not count against it.
func writeJSON(w http.ResponseWriter, answer []byte) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(answer))) // so that an answer cut short shows
	for chunk := range slices.Chunk(answer, writeChunk) {
		_ = allow(w, 0) // or else WriteTimeout applies
		if _, err := w.Write(chunk); err != nil {
			return // the client has gone
		}
	}
}

// allow sets the write deadline to writeLimit after an idle time, in place of WriteTimeout's.
func allow(w http.ResponseWriter, idle time.Duration) error {
	return http.NewResponseController(w).SetWriteDeadline(time.Now().Add(idle).Add(writeLimit)) // a sum of Durations could overflow
}
