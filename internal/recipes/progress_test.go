package recipes

import (
	"net/http"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
)

func TestShutdownEndsTheWaitsAndNothingElse(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		server, start := &http.Server{Handler: testnet.Work}, time.Now()
		p := NewProgress(server)
		assert.Nil(t, server.BaseContext)
		network.ServeBothProtocols(t, server)
		work := inBackground(func() int { return get(t, network).StatusCode })
		first := inBackground(func() error { return p.Await(t.Context(), 1) })
		second := inBackground(func() error { return p.Await(t.Context(), 2) })
		p.Step()
		assert.NoError(t, <-first)
		shutDown := inBackground(func() error { return server.Shutdown(t.Context()) })
		assert.Equal(t, http.ErrServerClosed, <-second)
		assert.Equal(t, http.ErrServerClosed, p.Await(t.Context(), 2), "a wait that begins later")
		assert.NoError(t, p.Await(t.Context(), 1), "what is ready")
		assert.Zero(t, time.Since(start))
		assert.Equal(t, http.StatusOK, <-work)
		assert.NoError(t, <-shutDown)
	})
}
