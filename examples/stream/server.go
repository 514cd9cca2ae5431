package main

import (
	"net/http"
	"time"
)

// shutdownGrace outlasts the five seconds that net/http gives a connection that has sent nothing.
const shutdownGrace = 30 * time.Second

// newServer returns a server for f's streams, over HTTP/1 and HTTP/2.
func newServer(f *feed, heartbeat time.Duration) *http.Server {
	server := &http.Server{
		Handler:           handler(f, heartbeat),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute, // stops applying once the body is read
		WriteTimeout:      writeLimit,  // until the handler sets its own
		// A stream's deadline cannot fire while its whole connection is blocked.
		HTTP2:     &http.HTTP2Config{WriteByteTimeout: writeLimit},
		Protocols: new(http.Protocols),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetHTTP2(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	server.RegisterOnShutdown(f.close) // Shutdown waits for handlers, and does not end their waits
	return server
}
