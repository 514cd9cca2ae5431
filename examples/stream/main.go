// Stream sends server-sent events from a handler that selects over a Ticket, a
// heartbeat ticker and the request's context.
//
// The command connects one client over loopback, publishes three events, prints
// the stream as it arrives and exits.
package main

import (
	"bufio"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"
)

func main() {
	f := newFeed()
	server := httptest.NewServer(handler(f, 200*time.Millisecond))
	defer server.Close()

	response, err := http.Get(server.URL)
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	go func() {
		f.publish("hello")
		f.publish("one event,\n\nthree lines")
		time.Sleep(300 * time.Millisecond) // a lull, for the heartbeat to fill
		f.publish("goodbye")
	}()

	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		fmt.Println(lines.Text())
		if lines.Text() == "data: goodbye" {
			return
		}
	}
	log.Fatal("the stream ended before its last event")
}
