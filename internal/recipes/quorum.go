package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

// The caller holds the lock. Call c.BroadcastReady after every change to *acks.
func awaitQuorum(ctx context.Context, c *ctxcond.Cond, acks *int, quorum int) (seen int, err error) {
	err = c.WaitClaim(ctx, func() bool {
		seen = *acks
		return seen >= quorum
	})
	return seen, err
}
