package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// reportLongPoll runs examples/longpoll as a process of its own, and prints the
// time from sending it an update until the last parked client has read that update.
func reportLongPoll(clients, rounds int) error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "longpoll")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary := filepath.Join(dir, "longpoll.exe")
	if out, err := exec.CommandContext(ctx, "go", "build", "-C", "..", "-o", binary, "./examples/longpoll").CombinedOutput(); err != nil {
		return fmt.Errorf("building the server: %w: %s", err, out)
	}
	server := exec.CommandContext(ctx, binary, "-listen", "127.0.0.1:0")
	stdout, err := server.StdoutPipe()
	if err != nil {
		return err
	}
	if err := server.Start(); err != nil {
		return err
	}
	defer func() {
		cancel()
		_ = server.Wait() // it was killed
	}()
	var address string
	if _, err := fmt.Fscanf(stdout, "listening on http://%s\n", &address); err != nil {
		return fmt.Errorf("reading the server's address: %w", err)
	}

	conns := make([]connection, 1+clients)
	for i := range conns {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		defer conn.Close()
		conns[i] = connection{conn, bufio.NewReader(conn)}
	}
	var millis []float64
	for version := range rounds {
		elapsed, err := timeUpdate(conns[0], conns[1:], version)
		if err != nil {
			return err
		}
		millis = append(millis, elapsed.Seconds()*1000)
	}
	low, middle, high := quartiles(millis)
	fmt.Printf("\nLong poll: update to the last of %d clients in %.1f ms (quartiles %.1f-%.1f, rounds: %d)\n",
		clients, middle, low, high, rounds)
	return nil
}

func timeUpdate(control connection, clients []connection, version int) (time.Duration, error) {
	var polls errgroup.Group
	for _, client := range clients {
		polls.Go(func() error {
			answer, err := client.ask("GET", fmt.Sprintf("/value?after=%d", version))
			if err == nil && !strings.HasPrefix(answer, fmt.Sprintf(`{"version":%d,`, version+1)) {
				return fmt.Errorf("a poll was answered %q", answer)
			}
			return err
		})
	}
	for stats := ""; stats != fmt.Sprintf(`{"waiters":%d}`, len(clients)); time.Sleep(time.Millisecond) {
		var err error
		if stats, err = control.ask("GET", "/stats"); err != nil {
			return 0, err
		}
	}
	start := time.Now()
	if _, err := control.ask("PUT", "/value"); err != nil {
		return 0, err
	}
	err := polls.Wait()
	return time.Since(start), err
}

// A connection is a bare HTTP/1 client. It shares the cores with the server, so
// it does as little as it can.
type connection struct {
	io.Writer
	answers *bufio.Reader
}

func (c connection) ask(method, path string) (string, error) {
	if _, err := fmt.Fprintf(c, "%s %s HTTP/1.1\r\nHost: bench\r\n\r\n", method, path); err != nil {
		return "", err
	}
	response, err := http.ReadResponse(c.answers, nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return strings.TrimSpace(string(body)), err
}
