package recipes

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

type Value struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version string // empty until the first Set
	text    string
}

func NewValue() *Value {
	v := new(Value)
	v.changed = ctxcond.NewCond(&v.mu)
	return v
}

func (v *Value) Set(text string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version, v.text = rand.Text(), text // crypto/rand: a counter would repeat after a restart
	v.changed.Broadcast()
}

func (v *Value) isNew(seen string) bool { return v.version != "" && v.version != seen }

func (v *Value) Next(ctx context.Context, seen string) (version, text string, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for !v.isNew(seen) && err == nil {
		err = v.changed.WaitContext(ctx)
	}
	if !v.isNew(seen) { // ask the state: it can change just as the wait gives up
		return "", "", err
	}
	return v.version, v.text, nil
}

func (v *Value) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	ctx, cancel := context.WithTimeout(r.Context(), allowWait(w, r, 30*time.Second))
	defer cancel()
	version, text, err := v.Next(ctx, r.URL.Query().Get("seen"))
	allowWait(w, r, 0) // the reply's WriteTimeout starts now
	if err != nil {    // timed out, or the client left
		w.WriteHeader(http.StatusNoContent)
		return
	}
	fmt.Fprintln(w, version, text)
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
