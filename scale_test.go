package ctxcond

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestScaleHalfCancelledHalfBroadcastLeavesNothingBehind(t *testing.T) {
	waiters := 50_000
	if race.Enabled || testing.Short() {
		waiters = 5_000
	} else if *long {
		waiters = 1_000_000
	}
	// The runtime keeps a record for each goroutine it has ever needed at once, so
	// make it allocate those before taking the baseline.
	var started, finished sync.WaitGroup
	started.Add(waiters)
	for range waiters {
		finished.Go(func() { started.Done(); started.Wait() })
	}
	finished.Wait()

	c := NewCond(new(sync.Mutex))
	objects, goroutines := liveObjects(), liveGoroutines()
	cancelHalfAndBroadcast(t, c, waiters)
	spinUntil(t, "the goroutines exit", func() bool { return liveGoroutines() <= goroutines })
	after := liveObjects()
	t.Logf("%d waiters; live heap objects: %d before, %d after", waiters, objects, after)
	// The slack is for the runtime's caches, which are per processor.
	assert.Less(t, after-objects, 500+200*runtime.GOMAXPROCS(0))
	assert.Zero(t, c.Waiters()) // c is still alive, so whatever it holds was counted
}

func cancelHalfAndBroadcast(t *testing.T, c *Cond, waiters int) {
	cancels, results := make([]context.CancelFunc, waiters), make([]error, waiters)
	var returned atomic.Int64
	for i := range waiters {
		var ctx context.Context
		ctx, cancels[i] = context.WithCancel(context.Background())
		go func() {
			c.L.Lock()
			defer c.L.Unlock()
			results[i] = c.WaitContext(ctx)
			returned.Add(1)
		}()
	}
	awaitWaiters(t, c, waiters)

	want := make([]error, waiters)
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(waiters)[:waiters/2] {
		want[i] = context.Canceled
		cancels[i]()
	}
	spinUntil(t, "the cancelled return", func() bool { return returned.Load() >= int64(waiters/2) })
	require.Equal(t, waiters/2, c.Waiters())
	c.Broadcast()
	spinUntil(t, "the rest return", func() bool { return returned.Load() == int64(waiters) })
	for i := range want {
		require.Equal(t, want[i], results[i], "waiter %d", i)
	}
}

func liveObjects() int {
	runtime.GC()
	runtime.GC() // empties the pool of waiters
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapObjects)
}
