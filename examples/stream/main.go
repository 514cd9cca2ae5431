// Stream sends server-sent events from a handler that selects over a Ticket, a
// heartbeat ticker and the request's context.
//
// A client gets every event once and in order, or is told of the gap. Wherever its
// connection drops, it reconnects with its last id, in the Last-Event-ID header or else
// the lastEventId parameter. Three named events tell it of a gap:
//
//	missed  it fell too far behind; the data is the number of events lost
//	reset   its id is not from this run of the server, whose events follow
//	start   it gave no id, and so gets only new events
//
// A client should ignore the ping event, which is the heartbeat and opens a resumed stream.
// docs/event-streams.md has the JavaScript for a browser.
//
// The command connects one client over loopback, publishes three events, prints
// the stream as it arrives and exits.
package main

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"
)

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	f := newFeed()
	server := newServer(f, 200*time.Millisecond)
	go server.Serve(listener) // if it fails, so does the client
	defer server.Close()

	response, err := http.Get("http://" + listener.Addr().String())
	if err != nil {
		return err
	}
	defer response.Body.Close()
	shutDown := make(chan error)
	go func() {
		f.publish("hello")
		f.publish("one event,\n\nthree lines")
		time.Sleep(300 * time.Millisecond) // a lull, for the heartbeat to fill
		f.publish("goodbye")
		grace, cancel := context.WithTimeout(context.Background(), shutdownGrace)
		defer cancel()
		shutDown <- server.Shutdown(grace)
	}()
	_, err = io.Copy(out, response.Body) // until Shutdown ends the stream
	return errors.Join(err, <-shutDown)
}
