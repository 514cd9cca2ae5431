package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

// computeClients is how many clients keep the server's processors busy.
const computeClients = 8

// reportBusyServer prints the requests that a limited route serves, relative to one behind a
// buffered channel, while another route of the same server fills the processors.
func reportBusyServer(shrink, rounds int) (err error) {
	spins, length := spinsIn(2*time.Millisecond), time.Second/time.Duration(shrink)
	serve := func(pool slots, readLock sync.Locker) busyRound {
		r, failure := runBusyServer(pool, readLock, spins, length)
		err = errors.Join(err, failure)
		return r
	}
	entries := []busyEntry{
		{channelLender.name, func() busyRound { return serve(channelSlots(), new(sync.RWMutex).RLocker()) }},
		{guardLender.name, func() busyRound {
			var mu ctxcond.Monitor
			return serve(guardSlots(&mu, mu.Unlock), mu.RLocker())
		}},
		// In some rounds readers and writers fall into taking turns. These two show that
		// it comes with any RWMutex, and goes with RLock.
		{"sync.Cond on an RWMutex", func() busyRound {
			var mu sync.RWMutex
			return serve(syncCondSlots(&mu), mu.RLocker())
		}},
		{"Guard, Lock for RLock", func() busyRound {
			var mu ctxcond.Monitor
			return serve(guardSlots(&mu, mu.Unlock), &mu)
		}},
	}
	table := newBusyTable("Busy server")
	if compareBusy(table, min(rounds, busyRounds), entries); err != nil {
		return err
	}
	return table.Flush()
}

// runBusyServer times each call at the client, and each release and RLock at the server. The
// limited route logs after its release, and so wakes a goroutine as real handlers do.
func runBusyServer(pool slots, readLock sync.Locker, spins int, length time.Duration) (busyRound, error) {
	round := busyRound{overload: new(overload)}
	var reads timings
	log, over := make(chan string, 1024), make(chan struct{})
	defer close(over)
	go func() {
		for {
			select {
			case <-log:
			case <-over:
				return
			}
		}
	}()
	routes := http.NewServeMux()
	routes.HandleFunc("/compute", func(http.ResponseWriter, *http.Request) {
		start := time.Now()
		readLock.Lock()
		waited := millisSince(start)
		readLock.Unlock()
		reads.add(waited)
		spin(spins)
	})
	routes.HandleFunc("/limited", func(w http.ResponseWriter, r *http.Request) {
		if err := round.turn(r.Context(), pool); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
		log <- r.URL.Path
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return round, err
	}
	server := &http.Server{Handler: routes}
	defer server.Close()
	go server.Serve(listener)

	clients := make([]connection, overloadCallers+computeClients)
	for i := range clients {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			return round, err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(length + runLimit)) // a TCP connection has deadlines
		clients[i] = connection{conn, bufio.NewReader(conn)}
	}

	failures := make([]error, len(clients))
	end := time.Now().Add(length)
	computing := spawn(computeClients, func(_ context.Context, i int) {
		for i += overloadCallers; failures[i] == nil && time.Now().Before(end); {
			_, failures[i] = clients[i].get("/compute")
		}
	})
	round.run(length, func(_ context.Context, i int) error {
		refusal, err := clients[i].get("/limited")
		if err != nil {
			failures[i] = err
		} else if refusal != "" {
			return errors.New(refusal)
		}
		return err
	})
	computing()
	round.reads = reads.millis
	return round, errors.Join(failures...)
}

// A connection is an HTTP/1 client with no goroutines of its own.
type connection struct {
	io.Writer
	answers *bufio.Reader
}

// get returns the body of the answer.
func (c connection) get(path string) (string, error) {
	if _, err := fmt.Fprintf(c, "GET %s HTTP/1.1\r\nHost: bench\r\n\r\n", path); err != nil {
		return "", err
	}
	response, err := http.ReadResponse(c.answers, nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}
