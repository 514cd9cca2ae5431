package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// computeClients is how many clients keep the server's processors busy.
const computeClients = 8

// reportBusyServer compares limiters in a server whose other route reads the limiter's state,
// and fills the processors. A round is long, because a stall can take a second to set in.
func reportBusyServer(shrink, rounds int) (err error) {
	microsecond, length := spinsIn(time.Microsecond), 2*time.Second/time.Duration(shrink)
	for _, load := range []struct{ slots, write, read int }{{poolSlots, 2, 1}, {poolSlots, 10, 2}, {overloadCallers, 2, 1}} {
		var trials []trial
		for _, l := range []lender{channelLender, {"Guard, reads under Lock", guardLender.newSlots}, {"Guard, reads under RLock", rlockGuardSlots}} {
			trials = append(trials, trial{l.name, func() *overload {
				pool := l.newSlots(load.slots, func() { spin(load.write * microsecond) })
				o, failure := runBusyServer(pool, load.read*microsecond, 2000*microsecond, length)
				err = errors.Join(err, failure)
				return o
			}})
		}
		title := fmt.Sprintf("Busy server, %d slots, holds of %d and %d µs", load.slots, load.write, load.read)
		err = errors.Join(compareOverloads(title, min(rounds, 6), trials), err)
	}
	return err
}

// runBusyServer times each call at the client. The limited route logs after its release, and so
// wakes a goroutine as real handlers do.
func runBusyServer(pool slots, readSpins, computeSpins int, length time.Duration) (*overload, error) {
	round := new(overload)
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
		pool.readLock.Lock()
		spin(readSpins)
		pool.readLock.Unlock()
		spin(computeSpins)
	})
	routes.HandleFunc("/limited", func(w http.ResponseWriter, r *http.Request) {
		if err := takeTurn(r.Context(), pool); err != nil {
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
			round.reads.Add(1)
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
