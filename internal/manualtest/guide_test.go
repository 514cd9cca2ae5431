package manualtest

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func waitInALoop(ctx context.Context, c *ctxcond.Cond, ready func() bool) error {
	for !ready() {
		if err := c.WaitContext(ctx); err != nil {
			return err
		}
	}
	return nil
}

// The caller holds the lock.
func flush(ctx context.Context, c *ctxcond.Cond, requests *int, flushed func() bool) error {
	*requests++
	c.BroadcastReady() // not deferred, because the wait unlocks
	err := c.WaitFor(ctx, flushed)
	*requests--
	c.BroadcastReady() // even if the wait failed
	return err
}

func TestAtomicThatIsSetWithoutTheLockCanBeMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var flag atomic.Bool
		c := ctxcond.NewCond(new(sync.Mutex))
		go func() {
			c.L.Lock()
			defer c.L.Unlock()
			_ = c.WaitFor(t.Context(), func() bool {
				seen := flag.Load()
				flag.Store(true) // as a goroutine that does not need the lock can, at this moment
				c.Broadcast()
				return seen
			})
		}()
		synctest.Wait()
		assert.True(t, flag.Load())
		assert.Equal(t, 1, c.Waiters())
	})
}

type Jobs struct {
	mu      ctxcond.Monitor
	running int
	idled   int // how many times running has fallen to 0
}

func (j *Jobs) Start(ctx context.Context, limit int) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.mu.WaitFor(ctx, func() bool { return j.running < limit }); err != nil {
		return err
	}
	j.running++
	return nil
}

func (j *Jobs) Done() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.running--; j.running == 0 {
		j.idled++
	}
}

func (j *Jobs) Drain(ctx context.Context) error {
	j.mu.RLock()
	defer j.mu.RUnlock()
	before := j.idled
	return j.mu.WaitFor(ctx, func() bool { return j.running == 0 || j.idled != before })
}

func TestJobsKeepToTheirLimitAndDrainSeesABriefIdleMoment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var j Jobs
		start := time.Now()
		assert.NoError(t, j.Drain(t.Context()))
		assert.NoError(t, j.Start(t.Context(), 1))
		go func() {
			assert.NoError(t, j.Start(t.Context(), 1)) // and never finishes
			assert.Equal(t, time.Minute, time.Since(start))
		}()
		time.AfterFunc(time.Minute, j.Done)
		assert.NoError(t, j.Drain(t.Context()))
		assert.Equal(t, time.Minute, time.Since(start))
		synctest.Wait()
	})
}

func TestWaiterMissesAMomentThatHasPassedWhenItGetsTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock()
		s.items = 1
		s.sleep(t.Context(), func() bool { return s.items == 0 })
		s.mu.Lock()
		s.items--
		assert.Equal(t, 1, s.c.BroadcastReady())
		s.items++ // as whoever gets the lock before the waiter can
		s.mu.Unlock()
		synctest.Wait()
		assert.Equal(t, 1, s.c.Waiters())
	})
}

func waitAtMost(limit time.Duration, c *ctxcond.Cond, ready func() bool) bool {
	deadline := time.Now().Add(limit)
	for !ready() {
		if !c.WaitDeadline(deadline) {
			return false
		}
	}
	return true
}

func TestTimeoutRestartsInALoopAndADeadlineDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := ctxcond.NewCond(new(sync.Mutex))
		wakeTwice := func() time.Time {
			time.AfterFunc(20*time.Second, c.Broadcast)
			time.AfterFunc(40*time.Second, c.Broadcast)
			return time.Now()
		}
		c.L.Lock()
		defer c.L.Unlock()

		start := wakeTwice()
		for c.WaitTimeout(time.Minute) {
		}
		assert.Equal(t, 100*time.Second, time.Since(start))

		start = wakeTwice()
		assert.False(t, waitAtMost(time.Minute, c, isFalse))
		assert.Equal(t, time.Minute, time.Since(start))
	})
}

func isFalse() bool { return false }
