package ctxcond

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// Each batch of items is added by a goroutine that then waits, in the same hold of the
// lock, until all are taken and every patient reader has seen the batch. Hasty waiters
// would cover for a lost wake-up with their own Unlock, so they stop after a few waits.
func TestStressMonitorServesEveryBatch(t *testing.T) {
	const patientReaders, hastyWaits = 4, 20
	var m Monitor
	var workers sync.WaitGroup
	var batch, stock, produced, consumed, seenBy int
	var hastyLeft, waits, gaveUp, wrongResults atomic.Int64
	over, end := context.WithCancel(t.Context())

	wait := func(ctx context.Context, ready func() bool) bool {
		err := m.WaitFor(ctx, ready)
		if waits.Add(1); (err == nil) != ready() {
			wrongResults.Add(1)
		}
		return err == nil
	}
	take := func(ctx context.Context) (took bool) {
		writeMode.hold(&m, func() {
			if took = wait(ctx, func() bool { return stock > 0 }); took {
				stock, consumed = stock-1, consumed+1
			}
		})
		return took
	}
	watch := func(ctx context.Context, seen int) (changed bool) {
		readMode.hold(&m, func() { changed = wait(ctx, func() bool { return batch > seen }) })
		return changed
	}
	for range 4 {
		workers.Go(func() {
			for take(over) {
			}
		})
	}
	for range patientReaders {
		workers.Go(func() {
			for seen := 0; watch(over, seen); seen++ {
				writeMode.hold(&m, func() { seenBy++ })
			}
		})
	}
	for worker := range uint64(8) {
		workers.Go(func() {
			random := rand.New(rand.NewPCG(3, worker))
			for seen := 0; watch(over, seen); seen++ {
				for hastyLeft.Add(-1) >= 0 {
					ctx, cancel := context.WithTimeout(over, time.Duration(random.IntN(50_000)))
					if worker%2 == 0 && !take(ctx) || worker%2 == 1 && !watch(ctx, seen+1) {
						gaveUp.Add(1)
					}
					cancel()
				}
			}
		})
	}

	random, served := rand.New(rand.NewPCG(1, 2)), true
	for start := time.Now(); served && time.Since(start) < *stressTime/4; {
		limited, cancel := context.WithTimeout(t.Context(), time.Minute) // only turns a hang into a failure
		writeMode.hold(&m, func() {
			hastyLeft.Store(hastyWaits)
			batch, stock, seenBy = batch+1, 1+random.IntN(6), 0
			produced += stock
			wait(limited, func() bool { return stock == 0 && seenBy == patientReaders })
		})
		served = assert.NoError(t, limited.Err(), "a waiter was stranded")
		cancel()
	}
	end()
	workers.Wait()
	t.Logf("%d batches, %d waits, %d of which gave up", batch, waits.Load(), gaveUp.Load())
	assert.Equal(t, produced, consumed)
	assert.Zero(t, wrongResults.Load(), "waits whose result does not say whether their condition is true")
	assert.Zero(t, sleepersOn(&m))
	assert.False(t, m.writerWoken)
}
