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
	"golang.org/x/sync/semaphore"
)

// These tests are of the manual's advice on holding requests while a backend is drained.

// The gate opens and shuts in one hold of the lock, as it does for waiters that have yet to run.
func TestCountingOpeningsLetsRequestsUseADrainedBackendAndClaimsDoNot(t *testing.T) {
	const requests = 1000
	for _, claims := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			c := ctxcond.NewCond(new(sync.Mutex))
			open, openings, inFlight := false, 0, 0
			drained, usedDrained := false, 0
			enter := func() bool {
				if open {
					inFlight++
				}
				return open
			}
			var all sync.WaitGroup
			for range requests {
				all.Go(func() {
					c.L.Lock()
					defer c.L.Unlock()
					if before := openings; claims {
						assert.NoError(t, c.WaitClaim(t.Context(), enter))
					} else {
						assert.NoError(t, c.WaitFor(t.Context(), func() bool { return openings > before }))
						inFlight++
					}
					if inFlight--; drained {
						usedDrained++
					}
					c.BroadcastReady()
				})
			}
			synctest.Wait()
			c.L.Lock()
			open, openings = true, 1
			c.BroadcastReady()
			open = false
			assert.NoError(t, c.WaitFor(t.Context(), func() bool { return inFlight == 0 }))
			drained = true
			c.L.Unlock()
			all.Wait()
			assert.Equal(t, map[bool]int{false: requests, true: 0}[claims], usedDrained)
		})
	}
}

func TestWeightedSemaphoreStarvesNeitherRequestsNorSwapsAndNeverMixesThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := semaphore.NewWeighted(plenty)
		var held atomic.Int64
		served := comeStraightBack(64, 5*time.Millisecond, func(ctx context.Context, caller int) error {
			weight := int64(1)
			if caller == 0 { // it swaps the backend
				weight = plenty
			}
			err := s.Acquire(ctx, weight)
			if err == nil {
				assert.LessOrEqual(t, held.Add(weight), int64(plenty))
				time.Sleep(time.Millisecond)
				held.Add(-weight)
				s.Release(weight)
			}
			return err
		})
		served.assertNobodyStarved(t)
	})
}
