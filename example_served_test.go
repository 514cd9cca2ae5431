package ctxcond_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// This is not in example_handler_test.go, which is shown whole only while it has no test.
func TestPackageExampleAnswersWhateverTheWriteTimeout(t *testing.T) {
	for hidden, want := range map[bool]time.Duration{false: time.Minute, true: 5 * time.Second} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			handler := newReplica().handler(time.Minute)
			if hidden {
				handler = testnet.HideDeadline(handler)
			}
			network.ServeBothProtocols(t, &http.Server{Handler: handler, WriteTimeout: 10 * time.Second})
			start := time.Now()
			response, err := network.Client.Get("http://replica/?version=1")
			require.NoError(t, err)
			defer response.Body.Close()
			assert.Equal(t, http.StatusServiceUnavailable, response.StatusCode)
			assert.Equal(t, want, time.Since(start))
		})
	}
}

func TestPackageExampleGivesItsReplyWriteTimeoutAndNoMore(t *testing.T) {
	testnet.AssertUnreadReplyLastsWriteTimeout(t, "/?version=1", func() (http.Handler, func()) {
		r := newReplica()
		return r.handler(time.Minute), r.apply
	})
}
