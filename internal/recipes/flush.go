package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

// The caller holds the lock.
func flush(ctx context.Context, c *ctxcond.Cond, requests *int, flushed func() bool) error {
	*requests++
	c.BroadcastReady() // not deferred, because the wait unlocks
	err := c.WaitFor(ctx, flushed)
	*requests--
	c.BroadcastReady() // even if the wait failed
	return err
}
