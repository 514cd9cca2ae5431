package recipes

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// get returns a response without its body. The status is 0 if none came.
func get(t *testing.T, network *testnet.Network, path string) *http.Response {
	response, err := network.Client.Get("http://memory" + path)
	if !assert.NoError(t, err) {
		return new(http.Response)
	}
	response.Body.Close()
	return response
}

// A forgetful context takes back its Done channel at shutdown, as fasthttp's does.
type forgetful struct {
	context.Context
	done chan struct{}
}

func (c *forgetful) Done() <-chan struct{} { return c.done }

func (c *forgetful) shutDown() {
	close(c.done)
	c.done = nil
}

func TestOnlyAWaitForThatHadBegunSeesADoneChannelThatIsTakenBack(t *testing.T) {
	waitFor := func(ctx context.Context, c *ctxcond.Cond, ready func() bool) error { return c.WaitFor(ctx, ready) }
	for name, test := range map[string]struct {
		wait             func(context.Context, *ctxcond.Cond, func() bool) error
		startsLate, ends bool
	}{
		"WaitFor":                {waitFor, false, true},
		"WaitFor after Shutdown": {waitFor, true, false},
		"a WaitContext loop":     {waitInALoop, false, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, c := &forgetful{context.Background(), make(chan struct{})}, ctxcond.NewCond(new(sync.Mutex))
			if test.startsLate {
				ctx.shutDown()
			}
			over := false
			go func() {
				c.L.Lock()
				defer c.L.Unlock()
				_ = test.wait(ctx, c, func() bool { return over })
			}()
			synctest.Wait()
			require.Equal(t, 1, c.Waiters(), name)
			c.L.Lock()
			if c.Broadcast(); !test.startsLate {
				ctx.shutDown() // between two turns of the loop
			}
			c.L.Unlock()
			synctest.Wait()
			assert.Equal(t, test.ends, c.Waiters() == 0, name)
			over = true
			c.Broadcast()
		})
	}
}
