package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// tour ends a long poll in each of the four ways that one can end, restarts the
// service, and prints what its client saw.
func tour(out io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	w := &watcher{out: out}
	put := func(value string) func() {
		return func() { fmt.Fprintf(out, "  PUT /value: %v\n", w.do(ctx, http.MethodPut, "/value", value)) }
	}
	leaving, disconnect := context.WithCancel(ctx)
	defer disconnect()
	firstRun := w.withService(ctx, func(shutDown func()) error {
		return errors.Join(
			w.show(ctx, "woken by an update", "30s", put("hello"), http.StatusOK),
			w.show(ctx, "timed out", "300ms", nil, http.StatusNoContent),
			w.show(leaving, "disconnected", "30s", disconnect, 0),
			w.showWaiters(ctx, out, 0),
			w.show(ctx, "released by shutdown", "5m", shutDown, http.StatusServiceUnavailable))
	})
	secondRun := w.withService(ctx, func(func()) error {
		return w.show(ctx, "followed across the restart", "30s", put("hello again"), http.StatusOK)
	})
	return errors.Join(firstRun, secondRun)
}

// A watcher remembers nothing but the version that it last saw.
type watcher struct {
	client
	out  io.Writer
	seen struct{ Version uint64 }
}

// withService runs the service on a free loopback port for as long as use runs.
func (w *watcher) withService(ctx context.Context, use func(shutDown func()) error) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	w.client = newClient(listener.Addr().String())
	fmt.Fprintln(w.out, "serving on", w.base)
	serving, shutDown := context.WithCancel(ctx)
	served := make(chan error)
	go func() { served <- serve(serving, listener, newServer(newStore())) }()
	err = use(shutDown)
	shutDown()
	return errors.Join(err, <-served)
}

// show parks a poll, calls end unless it is nil, and prints the answer. Status 0 is no answer.
func (w *watcher) show(ctx context.Context, title, wait string, end func(), wantStatus int) error {
	fmt.Fprintln(w.out, title)
	path := fmt.Sprintf("/value?after=%d&wait=%s", w.seen.Version, wait)
	start, answer := time.Now(), w.poll(ctx, path)
	if end != nil {
		if err := w.showWaiters(ctx, w.out, 1); err != nil {
			return fmt.Errorf("%s: %w", title, err)
		}
		end()
	}
	got := <-answer
	fmt.Fprintf(w.out, "  GET %s: %v (after %v)\n", path, got, time.Since(start).Round(time.Millisecond))
	if got.status != wantStatus {
		return fmt.Errorf("%s: unexpected answer: %v", title, got)
	} else if got.status == http.StatusOK {
		return json.Unmarshal([]byte(got.body), &w.seen)
	}
	return nil
}
