package main

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
)

// shutdownGrace is how long a client that is still sending or reading may delay
// the exit. Parked requests need none of it.
const shutdownGrace = 700 * time.Millisecond

// newServer returns a server for parked requests, over HTTP/1 and HTTP/2.
func newServer(polls http.Handler) *http.Server {
	ctx, cancel := context.WithCancelCause(context.Background())
	server := &http.Server{
		Handler:           polls,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute, // stops applying once the body is read
		WriteTimeout:      writeLimit,  // until a handler sets its own
		// A stream's deadline cannot fire while its whole connection is blocked.
		HTTP2:     &http.HTTP2Config{WriteByteTimeout: writeLimit},
		Protocols: new(http.Protocols),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetHTTP2(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	// Shutdown waits for handlers but does not cancel their contexts.
	server.RegisterOnShutdown(func() { cancel(errShuttingDown) })
	return server
}

// serve answers requests on listener until ctx is done, then shuts down.
func serve(ctx context.Context, listener net.Listener, s *store) error {
	g, ctx := errgroup.WithContext(ctx)
	server := newServer(routes(s))
	g.Go(func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	g.Go(func() error {
		<-ctx.Done()
		grace, cancel := context.WithTimeout(context.Background(), shutdownGrace)
		defer cancel()
		if server.Shutdown(grace) != nil {
			return server.Close()
		}
		return nil
	})
	return g.Wait()
}
