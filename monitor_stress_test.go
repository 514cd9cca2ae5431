package ctxcond

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/hang"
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

	inStock := func() bool { return stock > 0 }
	stocked := m.NewGuard(inStock)

	wait := func(ctx context.Context, ready func() bool, g *Guard) bool {
		var err error
		if g != nil && waits.Load()%3 != 0 {
			err = g.Wait(ctx)
		} else {
			err = m.WaitFor(ctx, ready)
		}
		if waits.Add(1); (err == nil) != ready() {
			wrongResults.Add(1)
		}
		return err == nil
	}
	take := func(ctx context.Context) (took bool) {
		writeMode.hold(&m, func() {
			if took = wait(ctx, inStock, stocked); took {
				stock, consumed = stock-1, consumed+1
			}
		})
		return took
	}
	watch := func(ctx context.Context, seen int) (changed bool) {
		readMode.hold(&m, func() { changed = wait(ctx, func() bool { return batch > seen }, nil) })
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
					var served bool
					switch worker % 4 {
					case 1:
						served = watch(ctx, seen+1)
					case 3:
						readMode.hold(&m, func() { served = wait(ctx, inStock, stocked) })
					default:
						served = take(ctx)
					}
					if !served {
						gaveUp.Add(1)
					}
					cancel()
				}
			}
		})
	}

	random, served := rand.New(rand.NewPCG(1, 2)), true
	for start := time.Now(); served && time.Since(start) < stressShare(); {
		limited, cancel := context.WithTimeout(t.Context(), hang.Limit)
		writeMode.hold(&m, func() {
			hastyLeft.Store(hastyWaits)
			batch, stock, seenBy = batch+1, 1+random.IntN(6), 0
			produced += stock
			wait(limited, func() bool { return stock == 0 && seenBy == patientReaders }, nil)
		})
		served = assert.NoError(t, limited.Err(), "a waiter was stranded")
		cancel()
	}
	end()
	workers.Wait()
	t.Logf("%d batches, %d waits, %d of which gave up", batch, waits.Load(), gaveUp.Load())
	assert.Equal(t, produced, consumed)
	assert.Zero(t, wrongResults.Load(), "waits whose result does not say whether their condition is true")
	assert.Empty(t, waitersOn(&m))
	assert.Empty(t, lockedAs(&m))
}

// Callers come straight back for few slots, so waiters are often overtaken and then handed
// the lock, and the hasty give up at about that moment. No slot may be used twice or lost.
func TestStressHandingOverTheLockAgainstGivingUp(t *testing.T) {
	const slots = 2
	var m Monitor
	var workers sync.WaitGroup
	var inUse, turns, gaveUp int
	var inside atomic.Int64
	hasRoom := func() bool { return inUse < slots }
	room := m.NewGuard(hasRoom)
	over, end := context.WithTimeout(t.Context(), stressShare())
	defer end()
	for worker := range uint64(12) {
		workers.Go(func() {
			random := rand.New(rand.NewPCG(4, worker))
			for over.Err() == nil {
				limit := hang.Limit
				if worker%2 == 0 {
					limit = time.Duration(random.IntN(50_000))
				}
				ctx, cancel := context.WithTimeout(t.Context(), limit)
				var err error
				writeMode.hold(&m, func() {
					if worker%3 == 0 {
						err = m.WaitFor(ctx, hasRoom)
					} else {
						err = room.Wait(ctx)
					}
					assert.EqualValues(t, 1, inside.Add(1), "the lock is held twice")
					defer inside.Add(-1)
					if err != nil {
						gaveUp++
						assert.NotEqual(t, hang.Limit, limit, "a waiter was stranded")
						return
					}
					inUse, turns = inUse+1, turns+1
					assert.LessOrEqual(t, inUse, slots)
				})
				if cancel(); err == nil {
					runtime.Gosched()
					writeMode.hold(&m, func() { inUse-- })
				}
			}
		})
	}
	workers.Wait()
	t.Logf("%d turns, and %d waits that gave up", turns, gaveUp)
	assert.Zero(t, inUse)
	assert.Empty(t, waitersOn(&m))
	assert.Empty(t, lockedAs(&m))
}
