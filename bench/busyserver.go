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
const computeClients = 16

// reportBusyServer prints the requests that a limited route serves, relative to one behind a
// buffered channel, while another route of the same server fills the processors.
func reportBusyServer(shrink, rounds int) (err error) {
	spins, length := spinsIn(200*time.Microsecond), time.Second/time.Duration(shrink)
	var entries []busyEntry
	for _, l := range []lender{channelLender, guardLender} {
		entries = append(entries, busyEntry{l.name, func() busyRound {
			r, failure := runBusyServer(l.newSlots(), spins, length)
			err = errors.Join(err, failure)
			return r
		}})
	}
	table := newBusyTable("Busy server")
	if compareBusy(table, min(rounds, busyRounds), entries); err != nil {
		return err
	}
	return table.Flush()
}

// runBusyServer times each call at the client, and each release at the server.
func runBusyServer(pool slots, spins int, length time.Duration) (busyRound, error) {
	round := busyRound{overload: new(overload)}
	routes := http.NewServeMux()
	routes.HandleFunc("/compute", func(http.ResponseWriter, *http.Request) { spin(spins) })
	routes.HandleFunc("/limited", func(w http.ResponseWriter, r *http.Request) {
		if err := round.turn(r.Context(), pool); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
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
