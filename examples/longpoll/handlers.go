package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"
	"unicode/utf8"
)

const (
	maxBody     = 1 << 20
	defaultWait = 30 * time.Second
	maxWait     = 5 * time.Minute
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
	writeJSON(w, map[string]uint64{"version": s.put(string(body))})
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

	ctx, cancel := context.WithTimeout(r.Context(), wait)
	defer cancel()
	latest, err := s.newerThan(ctx, after)
	w.Header().Set("Cache-Control", "no-store")
	switch {
	case err == nil:
		writeJSON(w, latest)
	case errors.Is(err, context.DeadlineExceeded):
		w.WriteHeader(http.StatusNoContent)
	default: // a shutdown, or a client that is no longer there to read this
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
	}
}

func (s *store) handleStats(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, map[string]int{"waiters": s.changed.Waiters()})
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
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		http.Error(w, "body is over 1 MiB", http.StatusRequestEntityTooLarge)
	} else if err != nil {
		http.Error(w, "reading body: "+err.Error(), http.StatusBadRequest)
	}
	return body, err == nil
}

func writeJSON(w http.ResponseWriter, answer any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer) // fails only if the client has gone
}
