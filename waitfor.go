package ctxcond

import "context"

// WaitFor waits until the condition ready returns true, or ctx is done. It runs the loop
// shown at [Cond.WaitContext], whose advice on cancelled callers applies here too. It returns
// nil if ready is true on return, even if ctx is done by then, and otherwise ctx.Err().
//
// WaitFor calls ready first, after each wake-up, and once more after giving up. If it is
// woken and ready is false, it joins the line again at the back. Other goroutines call ready
// too, so ready must follow the rules under Conditions in the package documentation.
func (c *Cond) WaitFor(ctx context.Context, ready func() bool) error {
	c.checkWait()
	watch := watchContext(ctx)
	if ready == nil {
		panic("ctxcond: WaitFor with nil ready function")
	}
	for last := unmarked; !ready(); last = c.waitContext(&watch, ready) {
		if last == expired {
			return watch.err
		}
	}
	return nil
}
