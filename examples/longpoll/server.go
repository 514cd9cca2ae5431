package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"
)

// shutdownGrace is how long a client that is still sending or reading may delay
// the exit. Parked polls need none of it.
const shutdownGrace = 30 * time.Second

// newServer returns a server for s, over HTTP/1 and HTTP/2.
func newServer(s *store) *http.Server {
	server := &http.Server{
		Handler:           routes(s),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute, // stops applying once the body is read
		WriteTimeout:      2 * maxWait, // unless a handler can set its own
		// A stream's deadline cannot fire while its whole connection is blocked.
		HTTP2:     &http.HTTP2Config{WriteByteTimeout: writeLimit},
		Protocols: new(http.Protocols),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetHTTP2(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	server.RegisterOnShutdown(s.close) // Shutdown waits for handlers, and does not end their waits
	return server
}

// serve answers requests on listener until ctx is done, then shuts down. net/http closes an
// HTTP/2 connection a second after its last write, so a client on a slow link can get an
// error in place of a large answer even though serve returns nil.
func serve(ctx context.Context, listener net.Listener, server *http.Server) error {
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	if err := server.Shutdown(grace); err != nil {
		return fmt.Errorf("cut off the clients that had not finished in %v: %w", shutdownGrace, err)
	}
	return nil
}
