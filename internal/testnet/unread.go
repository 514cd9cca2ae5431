package testnet

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Inflate is middleware that makes each write larger than any buffer on a Network, so that
// the write lasts until the client reads it.
func Inflate(handler http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { handler.ServeHTTP(inflatingWriter{w}, r) }
}

type inflatingWriter struct{ http.ResponseWriter }

func (w inflatingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w inflatingWriter) Write(p []byte) (int, error) {
	if _, err := w.ResponseWriter.Write(make([]byte, 1<<20)); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(p)
}

// AssertUnreadReplyLastsWriteTimeout checks that a reply which nobody reads holds its handler for
// exactly WriteTimeout from the end of the wait, and for good if the server has no WriteTimeout.
// setUp returns a handler that waits at least 20 seconds, and a function that ends the wait.
func AssertUnreadReplyLastsWriteTimeout(t *testing.T, path string, setUp func() (handler http.Handler, endWait func())) {
	for _, writeTimeout := range []time.Duration{2 * time.Second, 0} {
		for _, wait := range []time.Duration{0, time.Second, 15 * time.Second} {
			InBubble(t, func(t *testing.T, network *Network) {
				handler, endWait := setUp()
				network.ServeBothProtocols(t, &http.Server{Handler: Inflate(handler), WriteTimeout: writeTimeout})
				if wait == 0 {
					endWait()
				} else {
					time.AfterFunc(wait, endWait)
				}
				start := time.Now()
				response, err := network.Client.Get("http://memory" + path)
				require.NoError(t, err)
				defer response.Body.Close()
				require.Equal(t, wait, time.Since(start))

				if writeTimeout == 0 {
					time.Sleep(24 * time.Hour)
					assert.Equal(t, 1, network.Running(), "cut off with no WriteTimeout, after a wait of %v", wait)
					return
				}
				time.Sleep(writeTimeout - 1)
				assert.Equal(t, 1, network.Running(), "cut off early, after a wait of %v", wait)
				time.Sleep(time.Nanosecond)
				assert.Zero(t, network.Running(), "not cut off, after a wait of %v", wait)
			})
		}
	}
}
