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

// serve answers requests on listener until ctx is done, then shuts down.
func serve(ctx context.Context, listener net.Listener, s *store) error {
	g, ctx := errgroup.WithContext(ctx)
	server := &http.Server{
		Handler: routes(s),
		// Shutdown waits for handlers but does not cancel their contexts.
		// Deriving those from ctx is what releases the parked ones.
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,             // stops applying once the body is read
		WriteTimeout:      maxWait + 2*time.Minute, // includes the time spent parked
	}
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
