package recipes

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
)

func TestShutdownEndsTheWaitsAndNothingElse(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		v, start := NewValue(), time.Now()
		v.Set("ready")
		server, routes, current := newServer("memory", v), http.NewServeMux(), "?seen="+v.version
		assert.Equal(t, "memory", server.Addr)
		polling := server.Handler
		routes.Handle("/", polling)
		routes.Handle("/work", testnet.Work)
		routes.HandleFunc("/late", func(w http.ResponseWriter, r *http.Request) {
			testnet.Work(w, r)
			polling.ServeHTTP(w, r)
		})
		server.Handler = routes
		network.ServeBothProtocols(t, server)
		ask := func(path string) <-chan *http.Response {
			return inBackground(func() *http.Response { return get(t, network, path) })
		}
		parked, work, late, lateAndReady := ask("/"+current), ask("/work"), ask("/late"+current), ask("/late")

		shutDown := inBackground(func() error { return server.Shutdown(t.Context()) })
		refused := <-parked
		assert.Equal(t, http.StatusServiceUnavailable, refused.StatusCode)
		assert.Equal(t, "1", refused.Header.Get("Retry-After"))
		assert.Zero(t, time.Since(start))
		assert.Equal(t, http.StatusOK, (<-work).StatusCode)
		worked := time.Now()
		assert.Equal(t, http.StatusServiceUnavailable, (<-late).StatusCode)
		assert.Equal(t, http.StatusOK, (<-lateAndReady).StatusCode)
		assert.Zero(t, time.Since(worked))
		assert.NoError(t, <-shutDown)
	})
}

func TestRefusalAtShutdownHasWriteTimeoutAndNoMore(t *testing.T) {
	testnet.AssertUnreadReplyLastsWriteTimeout(t, "/", func() (http.Handler, func()) {
		stopping, stop := context.WithCancel(context.Background())
		return poll(stopping, NewValue()), stop
	})
}

// A keeper is a live context that counts what is hooked to it. Package context calls
// its AfterFunc for each child, and for each hook.
type keeper struct {
	context.Context
	done  chan struct{}
	hooks int
}

func (k *keeper) Done() <-chan struct{} { return k.done }

func (k *keeper) AfterFunc(func()) (stop func() bool) {
	k.hooks++
	return func() bool { k.hooks--; return true }
}

func TestFinishedRequestLeavesNothingHookedToEitherContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, stopping, request := NewValue(), &keeper{t.Context(), make(chan struct{}), 0}, &keeper{t.Context(), make(chan struct{}), 0}
		go poll(stopping, v)(httptest.NewRecorder(), httptest.NewRequestWithContext(request, http.MethodGet, "/", nil))
		synctest.Wait()
		assert.Equal(t, []int{1, 1}, []int{stopping.hooks, request.hooks})
		v.Set("news")
		synctest.Wait()
		assert.Equal(t, []int{0, 0}, []int{stopping.hooks, request.hooks})
	})
}

func TestServerDropsAConnectionThatSendsNoRequest(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		network.ServeBothProtocols(t, newServer("", NewValue()))
		start := time.Now()
		if conn, err := network.Dial(t.Context()); assert.NoError(t, err) {
			_, err = conn.Read(make([]byte, 1))
			assert.Error(t, err)
			assert.Equal(t, 10*time.Second, time.Since(start))
		}
	})
}
