package recipes

import (
	"time"

	"github.com/ctxcond/ctxcond"
)

func waitAtMost(limit time.Duration, c *ctxcond.Cond, ready func() bool) bool {
	deadline := time.Now().Add(limit)
	for !ready() {
		if !c.WaitDeadline(deadline) {
			return ready() // it may have become true while the wait was getting the lock back
		}
	}
	return true
}
