package recipes

import (
	"net/http"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
)

func TestReplyArrivesAfterAllTheWaitThatIsAllowed(t *testing.T) {
	const wait = time.Minute
	var waiting http.HandlerFunc = func(w http.ResponseWriter, r *http.Request) { time.Sleep(allowWait(w, r, wait)) }
	for _, test := range []struct {
		handler            http.Handler
		writeTimeout, want time.Duration
	}{
		{waiting, 10 * time.Second, wait},
		{testnet.HideDeadline(waiting), 10 * time.Second, 5 * time.Second},
		{testnet.HideDeadline(waiting), 0, wait},
	} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			start := time.Now()
			network.ServeBothProtocols(t, &http.Server{Handler: test.handler, WriteTimeout: test.writeTimeout})
			assert.Equal(t, http.StatusOK, get(t, network).StatusCode)
			assert.Equal(t, test.want, time.Since(start))
		})
	}
}
