package main

import (
	"context"
	"net"
	"net/http"
	"time"
)

// newServer returns a server for endless responses, over HTTP/1 and HTTP/2.
func newServer(streams http.Handler) *http.Server {
	ctx, endStreams := context.WithCancelCause(context.Background())
	server := &http.Server{
		Handler:           streams,
		BaseContext:       func(net.Listener) context.Context { return ctx },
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
	// Shutdown waits for handlers but does not cancel their contexts.
	server.RegisterOnShutdown(func() { endStreams(http.ErrServerClosed) })
	return server
}
