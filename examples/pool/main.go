// Pool shares a bounded pool of TCP connections among HTTP handlers, in order of
// arrival. If a request's call never began, the answer is 503 with Retry-After. Once the
// call has begun it may have run, so any failure is 502. The pool repeats no call, but a
// client can repeat its POST if the reply is lost: curl does on a reused connection, and so
// does Go's client if the request has an Idempotency-Key.
//
// The command sends five requests at once through two connections to a slow
// loopback backend, prints each answer and exits.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

func main() {
	backend, err := startBackend(func() { time.Sleep(400 * time.Millisecond) })
	if err != nil {
		log.Fatal(err)
	}
	defer backend.Close()
	p := newPool(backend.Addr().String(), 2)
	server := httptest.NewServer(handler(p, 600*time.Millisecond))
	defer server.Close()
	defer p.close() // first, or the server would wait for any request in line

	var requests errgroup.Group
	start := time.Now()
	for range 5 {
		requests.Go(func() error {
			answer, err := post(server.URL)
			if err == nil {
				fmt.Printf("after %v: %s\n", time.Since(start).Round(100*time.Millisecond), answer)
			}
			return err
		})
	}
	if err := requests.Wait(); err != nil {
		log.Fatal(err)
	}
}

// post describes the answer to a POST in one line.
func post(url string) (string, error) {
	response, err := http.Post(url, "", nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	answer := response.Status + ": " + strings.TrimSpace(string(body))
	if seconds := response.Header.Get("Retry-After"); seconds != "" {
		answer += " (Retry-After: " + seconds + ")"
	}
	return answer, err
}
