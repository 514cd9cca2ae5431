package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// A client is the tour's way to talk to the service over real connections, one for each request.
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
