package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// tour runs the service on a free loopback port, ends a long poll in each of the
// four ways that one can end, and prints what its clients saw.
func tour(out io.Writer) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	serving, shutDown := context.WithCancel(ctx)
	c := newClient(listener.Addr().String())
	fmt.Fprintf(out, "serving on %s\n", c.base)

	var g errgroup.Group
	g.Go(func() error { return serve(serving, listener, newStore()) })
	g.Go(func() error {
		defer shutDown()
		return visit(ctx, out, c, shutDown)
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

// A client talks to the service over real connections, one for each request.
type client struct {
	base string
	http *http.Client
}

func newClient(address string) client {
	return client{"http://" + address, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
}

// A reply is an answer, or the reason why none came.
type reply struct {
	status int
	body   string
	err    error
}

func (r reply) String() string {
	if r.err != nil {
		return "no answer: " + r.err.Error()
	}
	return strings.TrimSpace(fmt.Sprintf("%d %s %s", r.status, http.StatusText(r.status), r.body))
}

func (c client) do(ctx context.Context, method, path, body string) reply {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, strings.NewReader(body))
	if err != nil {
		return reply{err: err}
	}
	response, err := c.http.Do(request)
	if err != nil {
		return reply{err: errors.Unwrap(err)} // without the repeated URL
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, strings.TrimSpace(string(text)), err}
}

// poll starts a GET whose reply arrives on the returned channel.
func (c client) poll(ctx context.Context, path string) <-chan reply {
	answer := make(chan reply, 1)
	go func() { answer <- c.do(ctx, http.MethodGet, path, "") }()
	return answer
}

// showWaiters asks for /stats until it reports n waiters, and prints that answer.
func (c client) showWaiters(ctx context.Context, out io.Writer, n int) error {
	for ; ; time.Sleep(time.Millisecond) {
		stats := c.do(ctx, http.MethodGet, "/stats", "")
		if stats.err != nil {
			return fmt.Errorf("expecting %d waiters: %w", n, stats.err)
		}
		if stats.body == fmt.Sprintf(`{"waiters":%d}`, n) {
			fmt.Fprintf(out, "  GET /stats: %v\n", stats)
			return nil
		}
	}
}
