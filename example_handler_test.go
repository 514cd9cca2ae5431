package ctxcond_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

// A replica applies numbered writes. A version that is reached stays reached, so no
// waiter can miss it.
type replica struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version int
}

func newReplica() *replica {
	r := new(replica)
	r.changed = ctxcond.NewCond(&r.mu)
	return r
}

func (r *replica) apply() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.version++
	r.changed.BroadcastReady()
}

// await is a method of its own so that the handler does not write with the lock held.
func (r *replica) await(ctx context.Context, version int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changed.WaitFor(ctx, func() bool { return r.version >= version })
}

func (r *replica) handler(limit time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		version, err := strconv.Atoi(request.URL.Query().Get("version"))
		if err != nil {
			http.Error(w, "version must be a number", http.StatusBadRequest)
			return
		}
		ctx, cancel := context.WithTimeout(request.Context(), allowWait(w, request, limit))
		defer cancel()
		err = r.await(ctx, version)
		allowWait(w, request, 0) // the reply's WriteTimeout starts now
		if err != nil {          // timed out, or the client left
			http.Error(w, "try again later", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "reached version", version)
	}
}

// allowWait moves the write deadline past a wait, and returns how long the wait may be.
func allowWait(w http.ResponseWriter, r *http.Request, wait time.Duration) time.Duration {
	server, _ := r.Context().Value(http.ServerContextKey).(*http.Server)
	if server == nil || server.WriteTimeout <= 0 {
		return wait
	}
	deadline := time.Now().Add(max(wait, 0)).Add(server.WriteTimeout)
	if http.NewResponseController(w).SetWriteDeadline(deadline) != nil { // middleware hides it
		return min(wait, server.WriteTimeout/2)
	}
	return wait
}

// An HTTP handler that waits for a replica to reach a version, and gives up after a time limit.
func Example() {
	r := newReplica()
	get := func(limit time.Duration) {
		response := httptest.NewRecorder()
		r.handler(limit).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/?version=1", nil))
		fmt.Print(response.Code, " ", response.Body)
	}

	get(time.Millisecond)
	go r.apply()
	get(time.Minute)
	// Output:
	// 503 try again later
	// 200 reached version 1
}
