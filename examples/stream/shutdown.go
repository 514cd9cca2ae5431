package main

import (
	"context"
	"fmt"
	"net/http"
)

// shutDown ends the streams, and lets their clients read until ctx is done.
func shutDown(ctx context.Context, server *http.Server) error {
	if err := server.Shutdown(ctx); err != nil {
		server.Close()
		return fmt.Errorf("cut off the remaining clients: %w", err)
	}
	return nil
}
