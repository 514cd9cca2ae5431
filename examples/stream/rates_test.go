//go:build manual

package main

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
)

// This measures the kernel's buffers in real time, four write limits for each protocol.
func TestWhichReadingRatesAreDropped(t *testing.T) {
	f, rates := largeFeed(), []int{1, 8, 16, 20, 24, 28, 32, 48, 64} // KiB a second
	testnet.EachProtocol(t, func(t *testing.T, transport *http.Transport) {
		t.Parallel()
		transport.HTTP2 = nil // the default window
		var readers sync.WaitGroup
		for _, rate := range rates {
			ended := make(chan struct{})
			_, address := listen(t, func(w http.ResponseWriter, r *http.Request) {
				defer close(ended)
				handler(f, time.Hour)(w, r)
			})
			readers.Go(func() {
				response, err := (&http.Client{Transport: transport}).Get(fmt.Sprint("http://", address, "?lastEventId=", f.epoch))
				if !assert.NoError(t, err) {
					return
				}
				defer response.Body.Close()
				start := time.Now()
				for tick := time.Tick(time.Second); time.Since(start) < 4*writeLimit; {
					select {
					case <-tick:
						_, _ = io.CopyN(io.Discard, response.Body, int64(rate<<10)) // a drop shows on ended first
					case <-ended:
						t.Logf("%d KiB/s: dropped after %v", rate, time.Since(start).Round(time.Second))
						assert.GreaterOrEqual(t, time.Since(start), writeLimit-time.Second)
						assert.Less(t, rate, slices.Max(rates), "even the fastest was dropped")
						return
					}
				}
				t.Logf("%d KiB/s: kept", rate)
			})
		}
		readers.Wait()
	})
}
