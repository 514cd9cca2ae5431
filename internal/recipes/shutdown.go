package recipes

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// Call this once, in main: a shutdown hook can never be removed.
func newServer(address string, v *Value) *http.Server {
	stopping, stop := context.WithCancel(context.Background())
	server := &http.Server{Addr: address, Handler: poll(stopping, v), ReadHeaderTimeout: 10 * time.Second}
	server.RegisterOnShutdown(stop)
	return server
}

func poll(stopping context.Context, v *Value) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		waiting, cancel := context.WithTimeout(r.Context(), allowWait(w, r, 30*time.Second))
		defer cancel()
		unhook := context.AfterFunc(stopping, cancel)
		defer unhook()
		version, text, err := v.Next(waiting, r.URL.Query().Get("seen"))
		allowWait(w, r, 0) // the reply's WriteTimeout starts now
		switch {
		case err == nil: // go on under r.Context(), which shutdown does not cancel
			fmt.Fprintln(w, version, text)
		case stopping.Err() != nil:
			w.Header().Set("Retry-After", "1")
			http.Error(w, "shutting down", http.StatusServiceUnavailable)
		default: // timed out, or the client left
			w.WriteHeader(http.StatusNoContent)
		}
	}
}
