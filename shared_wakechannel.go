package ctxcond

import "sync"

// A wakeChannel is what a waiter sleeps on. It is pooled with its waiter, which is safe
// because a wait collects every wake-up that was or will be sent, so nothing from one
// use can reach the next.
type wakeChannel struct {
	// wakeups has room for all that one sleep can be sent, so sending never blocks.
	wakeups chan struct{}
	probe   sync.WaitGroup // see bubbled
}

// prepare makes c, which is zero or has come from a pool, fit for the calling goroutine.
// It reports whether that took a new channel.
func (c *wakeChannel) prepare() (renewed bool) {
	c.probe.Add(0)
	if renewed = c.wakeups == nil || c.bubbled(); renewed {
		c.wakeups = make(chan struct{}, 2) // one from another goroutine, and one from a timer
	}
	return renewed
}

// bubbled reports whether c was prepared in a testing/synctest bubble. A channel or
// timer belongs to the side of a bubble's wall where it was made, so such a waiter gets
// new ones and must never return to its pool.
//
// Go has no call that asks. But a WaitGroup joins the bubble in which Add is
// called, and records that in itself; outside, Add(0) leaves it zero. That it
// shows is undocumented, and guarded by TestWaiterKnowsWhetherItIsInABubble. The other
// known sign, a time.Now with no monotonic reading, is as undocumented and costs a clock read.
// If a Go release broke this, only synctest tests would fail: they would hang, or end with a
// fatal error about a channel.
func (c *wakeChannel) bubbled() bool {
	return c.probe != sync.WaitGroup{}
}

// wake sends one wake-up. The sender must not touch the waiter afterwards.
func (c *wakeChannel) wake() {
	c.wakeups <- struct{}{}
}
