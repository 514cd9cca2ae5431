package recipes

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

// Two replicas acknowledge, and one of them is removed before any waiter can get the lock.
func TestQuorumThatIsReachedAndLostIsSeenByAClaimAndMissedByACondition(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, acks := ctxcond.NewCond(new(sync.Mutex)), 0
		const quorum, reachedAfter = 2, time.Second / 2
		reached := time.Now().Add(reachedAfter)
		time.AfterFunc(reachedAfter, func() {
			c.L.Lock()
			defer c.L.Unlock()
			for _, acks = range []int{1, quorum, 1} {
				c.BroadcastReady()
			}
		})
		byCondition := inBackground(func() error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			c.L.Lock()
			defer c.L.Unlock()
			return c.WaitFor(ctx, func() bool { return acks >= quorum })
		})
		burstWithTimeouts(t, func(ctx context.Context, _ int) error {
			c.L.Lock()
			defer c.L.Unlock()
			seen, err := awaitQuorum(ctx, c, &acks, quorum)
			assert.Equal(t, time.Now().Equal(reached), err == nil)
			assert.Equal(t, err == nil, seen == quorum)
			return err
		})
		assert.Equal(t, context.DeadlineExceeded, <-byCondition)
	})
}
