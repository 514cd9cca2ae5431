package testnet

import (
	"net/http"
	"time"
)

// Work is an ordinary route. It works for 300 ms under its request's context, and
// answers 500 if that ends first.
var Work = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	select {
	case <-time.After(300 * time.Millisecond):
	case <-r.Context().Done():
		w.WriteHeader(http.StatusInternalServerError)
	}
})

// HideDeadline is middleware whose ResponseWriter has Flush but no Unwrap.
func HideDeadline(handler http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(struct {
			http.ResponseWriter
			http.Flusher
		}{w, w.(http.Flusher)}, r)
	}
}
