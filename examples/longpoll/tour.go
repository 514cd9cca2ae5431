package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
)

// tour ends a long poll in each of the four ways that one can end, restarts the
// service, and prints what its clients saw.
func tour(out io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	var epoch string
	err := withService(ctx, out, func(c client, shutDown func()) error {
		epoch = c.do(ctx, http.MethodGet, "/value?wait=0s", "").epoch
		return visit(ctx, out, c, shutDown)
	})
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "\nrestarted")
	return withService(ctx, out, func(c client, _ func()) error { return revisit(ctx, out, c, epoch) })
}

// withService runs the service on a free loopback port for as long as use runs.
func withService(ctx context.Context, out io.Writer, use func(c client, shutDown func()) error) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	serving, shutDown := context.WithCancel(ctx)
	c, s := newClient(listener.Addr().String()), newStore()
	fmt.Fprintf(out, "serving on %s in epoch %s\n", c.base, s.epoch)

	var g errgroup.Group
	g.Go(func() error { return serve(serving, listener, s) })
	g.Go(func() error {
		defer shutDown()
		return use(c, shutDown)
	})
	return g.Wait()
}

func visit(ctx context.Context, out io.Writer, c client, shutDown func()) error {
	leaving, disconnect := context.WithCancel(ctx)
	defer disconnect()
	stops := []struct {
		title, path string
		pollCtx     context.Context
		end         func() error // ends the parked poll; nil lets its wait run out
		wantStatus  int          // 0 for no answer
	}{
		{"woken by an update", "/value?after=0", ctx, func() error {
			put := c.do(ctx, http.MethodPut, "/value", "hello")
			fmt.Fprintf(out, "  PUT /value: %v\n", put)
			return put.err
		}, http.StatusOK},
		{"timed out", "/value?after=1&wait=300ms", ctx, nil, http.StatusNoContent},
		{"disconnected", "/value?after=1", leaving, func() error {
			disconnect()
			return c.showWaiters(ctx, out, 0)
		}, 0},
		{"released by shutdown", "/value?after=1&wait=5m", ctx, func() error {
			shutDown()
			return nil
		}, http.StatusServiceUnavailable},
	}
	for _, stop := range stops {
		fmt.Fprintf(out, "\n%s\n", stop.title)
		start, answer := time.Now(), c.poll(stop.pollCtx, stop.path)
		if stop.end != nil {
			if err := errors.Join(c.showWaiters(ctx, out, 1), stop.end()); err != nil {
				return fmt.Errorf("%s: %w", stop.title, err)
			}
		}
		got := <-answer
		fmt.Fprintf(out, "  GET %s: %v (after %v)\n", stop.path, got, time.Since(start).Round(time.Millisecond))
		if got.status != stop.wantStatus {
			return fmt.Errorf("%s: unexpected answer: %v", stop.title, got)
		}
	}
	return nil
}

// revisit is a watcher that saw version 1 of the run before. Only its old epoch gets
// it the new version 1.
func revisit(ctx context.Context, out io.Writer, c client, oldEpoch string) error {
	fmt.Fprintf(out, "  PUT /value: %v\n", c.do(ctx, http.MethodPut, "/value", "hello again"))
	var got reply
	for _, path := range []string{"/value?after=1&wait=0s", "/value?after=1&epoch=" + oldEpoch} {
		got = c.do(ctx, http.MethodGet, path, "")
		fmt.Fprintf(out, "  GET %s: %v\n", path, got)
	}
	if got.status != http.StatusOK {
		return fmt.Errorf("restarted: unexpected answer: %v", got)
	}
	return nil
}
