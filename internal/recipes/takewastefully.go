package recipes

import "context"

func (s *stock) takeWastefully(ctx context.Context) error {
	_ = s.c.WaitFor(ctx, func() bool { return s.items > 0 })
	if ctx.Err() != nil { // WRONG: this waiter may have had the only Signal
		return ctx.Err()
	}
	s.items--
	return nil
}
