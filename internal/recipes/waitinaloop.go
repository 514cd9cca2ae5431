package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

// The caller holds c.L, and holds it again on return.
func waitInALoop(ctx context.Context, c *ctxcond.Cond, condition func() bool) error {
	for !condition() {
		if err := c.WaitContext(ctx); err != nil { // was c.Wait()
			return err
		}
	}
	return nil
}
