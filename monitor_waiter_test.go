package ctxcond

import (
	"context"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"weak"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Waiters join three Guards and WaitFor, give up and are served at random. A slice says
// who should be served next.
func TestGuardsAndWaitForShareOneOrderOfArrival(t *testing.T) {
	for seed := range uint64(50) {
		synctest.Test(t, func(t *testing.T) {
			var m Monitor
			type entrant struct {
				id, kind int
				cancel   func()
			}
			var line []entrant
			var served, want []int
			var open [4]bool // which kinds may take the item
			var waits []waitCall
			for kind := range open {
				waits = append(waits, mode{guarded: kind > 0}.waiting(&m, func() bool { return open[kind] }))
			}
			random := rand.New(rand.NewPCG(seed, 5))
			for id := range 120 {
				switch choice := random.IntN(10); {
				case choice < 6 || len(line) == 0:
					ctx, cancel := context.WithCancel(t.Context())
					e := entrant{id, random.IntN(len(waits)), cancel}
					line = append(line, e)
					go writeMode.hold(&m, func() {
						if waits[e.kind](ctx) == nil {
							served, open = append(served, id), [4]bool{}
						}
					})
				case choice < 8:
					i := []int{0, len(line) / 2, len(line) - 1}[random.IntN(3)]
					line[i].cancel()
					line = slices.Delete(line, i, i+1)
				default:
					offer := [4]bool{random.IntN(2) == 0, random.IntN(2) == 0, random.IntN(2) == 0, random.IntN(2) == 0}
					if i := slices.IndexFunc(line, func(e entrant) bool { return offer[e.kind] }); i >= 0 {
						want, line = append(want, line[i].id), slices.Delete(line, i, i+1)
						change(&m, func() { open = offer })
					}
				}
				synctest.Wait()
				require.Equal(t, want, served, "seed %d", seed)
				require.Len(t, waitersOn(&m), len(line))
			}
		})
	}
}

func TestWaiterGoesBackToThePoolWithoutItsMarkOfBeingOvertaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		ready := false
		owed, _ := overtaken(t.Context(), &m, &ready, func() bool { return ready })
		w := waitersOn(&m)[0]
		require.True(t, w.overtaken)
		change(&m, func() { ready = true })
		require.True(t, owed.succeeded())
		assert.Zero(t, w.standing)
	})
}

func TestFinishedMonitorWaitLeavesNoReferenceAndDoesNotStopAFinalizer(t *testing.T) {
	for _, in := range allModes {
		m, state, done := new(Monitor), new([64]bool), false
		captured := weak.Make(state)
		var setter sync.WaitGroup
		in.hold(m, func() {
			setter.Go(func() { writeMode.hold(m, func() { done = true }) })
			require.NoError(t, in.waiting(m, func() bool { return done || state[0] })(t.Context()))
		})
		setter.Wait()
		assertCollected(t, captured)
		var finalized atomic.Bool
		runtime.SetFinalizer(m, func(*Monitor) { finalized.Store(true) })
		spinUntil(t, "the finalizer runs", func() bool {
			runtime.GC()
			return finalized.Load()
		})
	}
}

func TestWaitForAllocatesOnlyTheCallersClosureAndAGuardNothing(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for _, in := range []mode{writeMode, readMode} {
		m, ctx, asked, answered, seen := new(Monitor), t.Context(), make(chan struct{}), 0, 0
		defer close(asked)
		assert.Zero(t, testing.AllocsPerRun(100, func() { in.lock(m); in.unlock(m) }), in.name)
		go func() {
			for range asked {
				m.Lock()
				answered++
				m.Unlock()
			}
		}()
		allocations := func(wait func()) float64 {
			return testing.AllocsPerRun(100, func() {
				in.lock(m)
				defer in.unlock(m)
				asked <- struct{}{}
				seen = answered
				wait()
			})
		}
		assert.EqualValues(t, 1, allocations(func() { _ = m.WaitFor(ctx, func() bool { return answered > seen }) }), in.name)
		g := m.NewGuard(func() bool { return answered > seen })
		assert.Zero(t, allocations(func() { _ = g.Wait(ctx) }), in.name)

		unready, cancels, contexts := m.NewGuard(isFalse), make(chan func(), 1), []context.Context(nil)
		defer close(cancels)
		var ends []func()
		for range 101 {
			ctx, cancel := context.WithCancel(ctx)
			ctx.Done() // allocates its channel
			contexts, ends = append(contexts, ctx), append(ends, cancel)
		}
		go func() {
			for cancel := range cancels {
				m.Lock() // only once the waiter is asleep
				cancel()
				m.Unlock()
			}
		}()
		assert.Zero(t, testing.AllocsPerRun(100, func() {
			in.lock(m)
			defer in.unlock(m)
			cancels <- ends[0]
			_ = unready.Wait(contexts[0])
			contexts, ends = contexts[1:], ends[1:]
		}), "giving up under %s", in.name)
	}
}
