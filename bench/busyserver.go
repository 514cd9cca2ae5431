package main

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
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
	table := newBusyTable("Busy server", "a request")
	if compareBusy(table, min(rounds, busyRounds), entries); err != nil {
		return err
	}
	return table.Flush()
}

// runBusyServer returns as delays how long each limited request took.
func runBusyServer(pool slots, spins int, length time.Duration) (busyRound, error) {
	failed := busyRound{new(overload), []float64{0}}
	routes := http.NewServeMux()
	routes.HandleFunc("/compute", func(http.ResponseWriter, *http.Request) { spin(spins) })
	routes.HandleFunc("/limited", func(w http.ResponseWriter, r *http.Request) {
		if err := plainDemand.turn(r.Context(), pool); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return failed, err
	}
	server := &http.Server{Handler: routes}
	defer server.Close()
	go server.Serve(listener)

	clients := make([]connection, overloadCallers+computeClients)
	for i := range clients {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			return failed, err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(length + runLimit)) // a TCP connection has deadlines
		clients[i] = connection{conn, bufio.NewReader(conn)}
	}

	failures, delays := make([]error, len(clients)), make([][]float64, overloadCallers)
	end := time.Now().Add(length)
	computing := spawn(computeClients, func(_ context.Context, i int) {
		for i += overloadCallers; failures[i] == nil && time.Now().Before(end); {
			_, failures[i] = clients[i].ask("GET", "/compute", "")
		}
	})
	o := runOverload(length, func(_ context.Context, i int) error {
		start := time.Now()
		refusal, err := clients[i].ask("GET", "/limited", "")
		delays[i] = append(delays[i], time.Since(start).Seconds()*1000)
		if err != nil {
			failures[i] = err
		} else if refusal != "" {
			return errors.New(refusal)
		}
		return err
	})
	computing()
	return busyRound{o, slices.Concat(delays...)}, errors.Join(failures...)
}
