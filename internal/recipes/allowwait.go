package recipes

import (
	"net/http"
	"time"
)

// allowWait returns how long the handler may wait.
func allowWait(w http.ResponseWriter, r *http.Request, wait time.Duration) time.Duration {
	const margin = 10 * time.Second // for writing the reply
	err := http.NewResponseController(w).SetWriteDeadline(time.Now().Add(wait).Add(margin))
	server, _ := r.Context().Value(http.ServerContextKey).(*http.Server)
	if err != nil && server != nil && server.WriteTimeout > 0 { // middleware hides the deadline
		return min(wait, server.WriteTimeout/2)
	}
	return wait
}
