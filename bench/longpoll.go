package main

import (
	"bufio"
	"context"
	"errors"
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

// A service is examples/longpoll, running as a process of its own.
type service struct {
	pid     int
	control connection
	clients []connection
}

// withService starts the service, connects the clients, and stops it after use.
func withService(clients int, use func(service) error) error {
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
	return use(service{server.Process.Pid, conns[0], conns[1:]})
}

func (s service) awaitParked() error {
	for ; ; time.Sleep(time.Millisecond) {
		stats, err := s.control.ask("GET", "/stats", "")
		if err != nil || stats == fmt.Sprintf(`{"waiters":%d}`, len(s.clients)) {
			return err
		}
	}
}

// reportLatency prints the time from sending an update until the last parked client
// has read it.
func (s service) reportLatency(rounds int) error {
	var millis []float64
	for version := range rounds {
		elapsed, err := s.timeUpdate(version)
		if err != nil {
			return err
		}
		millis = append(millis, elapsed.Seconds()*1000)
	}
	low, middle, high := quartiles(millis)
	fmt.Printf("\nLong poll: update to the last of %d clients in %.1f ms (quartiles %.1f-%.1f, rounds: %d)\n",
		len(s.clients), middle, low, high, rounds)
	return nil
}

func (s service) timeUpdate(version int) (time.Duration, error) {
	var polls errgroup.Group
	for _, client := range s.clients {
		polls.Go(func() error {
			answer, err := client.ask("GET", fmt.Sprintf("/value?after=%d", version), "")
			if err == nil && !strings.HasPrefix(answer, fmt.Sprintf(`{"version":%d,`, version+1)) {
				return fmt.Errorf("a poll was answered %q", answer)
			}
			return err
		})
	}
	if err := s.awaitParked(); err != nil {
		return 0, err
	}
	start := time.Now()
	if _, err := s.control.ask("PUT", "/value", ""); err != nil {
		return 0, err
	}
	err := polls.Wait()
	return time.Since(start), err
}

// reportPeakMemory sends the largest value to parked clients that read no further
// than the status line, and prints the most memory that the service has held.
func (s service) reportPeakMemory() error {
	for _, client := range s.clients {
		if err := client.send("GET", "/value?wait=5m", ""); err != nil {
			return err
		}
	}
	if err := s.awaitParked(); err != nil {
		return err
	}
	// JSON takes six bytes for each "<", which is more than socket buffers hold.
	if _, err := s.control.ask("PUT", "/value", strings.Repeat("<", 1<<20)); err != nil {
		return err
	}
	for _, client := range s.clients {
		if status, err := client.answers.ReadString('\n'); status != "HTTP/1.1 200 OK\r\n" {
			return fmt.Errorf("a poll was answered %q (error: %v)", status, err)
		}
	}
	peak := "not measured, for want of Linux's /proc"
	if kibibytes, measured := peakKibibytes(s.pid); measured {
		peak = fmt.Sprint(kibibytes>>10, " MiB")
	}
	fmt.Printf("Long poll: peak resident memory with a 1 MiB value for %d slow clients: %s\n", len(s.clients), peak)
	return nil
}

func reportLongPoll(shrink, rounds int) error {
	return errors.Join(
		withService(5000/shrink, func(s service) error { return s.reportLatency(min(rounds, 11)) }),
		withService(300/shrink, service.reportPeakMemory),
		withService(5000/shrink, service.reportPeakMemory))
}

// A connection is a bare HTTP/1 client. It shares the cores with the server, so
// it does as little as it can.
type connection struct {
	io.Writer
	answers *bufio.Reader
}

func (c connection) send(method, path, body string) error {
	_, err := fmt.Fprintf(c, "%s %s HTTP/1.1\r\nHost: bench\r\nContent-Length: %d\r\n\r\n%s", method, path, len(body), body)
	return err
}

func (c connection) ask(method, path, body string) (string, error) {
	if err := c.send(method, path, body); err != nil {
		return "", err
	}
	response, err := http.ReadResponse(c.answers, nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	return strings.TrimSpace(string(answer)), err
}
