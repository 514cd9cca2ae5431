package recipes

import (
	"context"

	"github.com/ctxcond/ctxcond"
)

func waitForEither(request, other context.Context, c *ctxcond.Cond, ready func() bool) error {
	ctx, cancel := context.WithCancelCause(request)
	defer cancel(nil)
	stop := context.AfterFunc(other, func() { cancel(context.Cause(other)) })
	defer stop()
	if c.WaitFor(ctx, ready) != nil {
		return context.Cause(ctx)
	}
	return nil
}
