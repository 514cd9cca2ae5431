// Pool shares a bounded pool of TCP connections among HTTP handlers, in order of
// arrival. A request that runs out of time, in line or on the backend, is answered 503
// with Retry-After. 502 means that the backend failed on a new connection.
//
// The command sends five requests at once through two connections to a slow
// loopback backend, prints each answer and exits.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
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
			answer, err := get(server.URL)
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

// get describes the answer to a GET in one line.
func get(url string) (string, error) {
	response, err := http.Get(url)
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

// startBackend starts a loopback server that echoes each byte once work returns.
func startBackend(work func()) (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go echo(conn, work)
		}
	}()
	return listener, nil
}

func echo(conn net.Conn, work func()) {
	defer conn.Close()
	for message := make([]byte, 1); ; {
		if _, err := conn.Read(message); err != nil {
			return
		}
		work()
		if _, err := conn.Write(message); err != nil {
			return
		}
	}
}
