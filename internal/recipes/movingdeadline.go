package recipes

import (
	"context"
	"os"
	"time"
)

func withMovingDeadline(parent context.Context) (ctx context.Context, set func(time.Time), stop func()) {
	ctx, cancel := context.WithCancelCause(parent)
	expire := func() { cancel(os.ErrDeadlineExceeded) }
	timer := time.AfterFunc(time.Hour, expire)
	timer.Stop() // there is no deadline yet
	set = func(deadline time.Time) {
		switch left := time.Until(deadline); {
		case deadline.IsZero() || ctx.Err() != nil:
			timer.Stop()
		case left <= 0:
			expire() // now: a timer would fire only after set had returned
		default:
			timer.Reset(left)
		}
	}
	return ctx, set, func() { cancel(nil); timer.Stop() }
}
