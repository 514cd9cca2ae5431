package recipes

import (
	"context"
	"os"
	"time"
)

func withMovingDeadline(parent context.Context, limit time.Duration) (ctx context.Context, deadline *time.Timer, stop func()) {
	ctx, cancel := context.WithCancelCause(parent)
	deadline = time.AfterFunc(limit, func() { cancel(os.ErrDeadlineExceeded) })
	return ctx, deadline, func() { deadline.Stop(); cancel(nil) }
}
