package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

func waitInALoop(ctx context.Context, c *ctxcond.Cond, ready func() bool) error {
	for !ready() {
		if err := c.WaitContext(ctx); err != nil {
			return err
		}
	}
	return nil
}
