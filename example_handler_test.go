package ctxcond_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

// A gate holds requests back while it is closed, as during a reload.
type gate struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	open    bool
}

func newGate() *gate {
	g := new(gate)
	g.changed = ctxcond.NewCond(&g.mu)
	return g
}

func (g *gate) set(open bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open = open
	g.changed.Broadcast()
}

// wait is a method of its own so that the handler does not write with the lock held.
func (g *gate) wait(ctx context.Context) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.changed.WaitFor(ctx, func() bool { return g.open })
}

func (g *gate) handler(limit time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), limit)
		defer cancel()
		if err := g.wait(ctx); err != nil { // timed out, or the client left
			http.Error(w, "try again later", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "welcome")
	}
}

// An HTTP handler that waits for a gate to open, and gives up after a time limit.
func Example() {
	g := newGate()
	get := func(limit time.Duration) {
		response := httptest.NewRecorder()
		g.handler(limit).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
		fmt.Print(response.Code, " ", response.Body)
	}

	get(time.Millisecond)
	go g.set(true)
	get(time.Minute)
	// Output:
	// 503 try again later
	// 200 welcome
}
