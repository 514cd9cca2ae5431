package recipes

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

func TestInboxDeliversEachItemAtOnceAndStarvesNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b Inbox
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := b.Get(ctx)
		assert.Equal(t, context.DeadlineExceeded, err)

		var producer sync.WaitGroup
		defer producer.Wait()
		producer.Go(func() {
			for range 1200 {
				time.Sleep(time.Millisecond)
				b.Put(time.Now().String())
			}
		})
		comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, _ int) error {
			item, err := b.Get(ctx)
			assert.Equal(t, time.Now().String(), item)
			return err
		}).assertNobodyStarved(t)
	})
}

func TestGateLetsALongLinePassAsItOpens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, opening := NewGate(), time.Now().Add(time.Second/2)
		time.AfterFunc(time.Until(opening), func() { g.Set(true) })
		burstWithTimeouts(t, func(ctx context.Context, _ int) error {
			err := g.Pass(ctx)
			assert.Equal(t, err == nil, time.Now().Equal(opening))
			return err
		})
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

func TestWaitAtMostSeesAChangeMadeWhileItGetsTheLockBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		changed := false
		c := ctxcond.NewCond(onLock(func() { changed = true }))
		assert.True(t, waitAtMost(time.Minute, c, func() bool { return changed }))
	})
}

// An onLock is a lock whose last holder, each time, has called the function.
type onLock func()

func (f onLock) Lock() { f() }
func (onLock) Unlock() {}

func isFalse() bool { return false }

func TestCancelledWorkerDrainsTheGuidesQueuesUnlessItChecksItsContext(t *testing.T) {
	for checks, want := range map[bool]int{false: capacity, true: 10} {
		queue, inbox := NewQueue(), new(Inbox)
		queue.items, inbox.items = make([]string, capacity), make([]string, capacity)
		for _, get := range []func(context.Context) (string, error){queue.Get, inbox.Get} {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			taken := 0
			for !checks || ctx.Err() == nil {
				if _, err := get(ctx); err != nil {
					break
				}
				if taken++; taken == 10 {
					cancel()
				}
			}
			assert.Equal(t, want, taken)
		}
	}
}
