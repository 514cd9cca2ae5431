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
	"time"
	"weak"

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

func TestGuardWithWaitersInBothModesIsCalledOnceForEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Monitor
		var calls atomic.Int64
		done := false
		g := m.NewGuard(func() bool { calls.Add(1); return done })
		first, giveUp := context.WithCancel(t.Context())
		quitters := []*sleeper{readMode.sleepIn(first, &m, g.Wait), writeMode.sleepIn(first, &m, g.Wait)}
		sleepers := map[*sleeper]string{}
		for _, in := range slices.Repeat([]mode{readMode, writeMode}, 5) {
			sleepers[in.sleepIn(t.Context(), &m, g.Wait)] = in.name
		}
		giveUp()
		synctest.Wait()
		for _, s := range quitters {
			assert.Equal(t, context.Canceled, s.err)
		}

		change(&m, func() { calls.Store(0) })
		assert.EqualValues(t, 2, calls.Load())
		assert.Equal(t, len(sleepers), sleepersOn(&m))
		change(&m, func() { done = true })
		for s, name := range sleepers {
			assert.Equal(t, sleeper{ended: true, returned: true, heldAs: name}, *s)
		}
	})
}

func TestIdleGuardIsNotCalledAndCanBeCollected(t *testing.T) {
	for _, in := range []mode{writeMode, readMode} {
		m, done, calls := new(Monitor), false, 0
		g := m.NewGuard(func() bool { calls++; return done })
		writeMode.hold(m, func() {})
		assert.Zero(t, calls)

		expiring, cancel := context.WithTimeout(t.Context(), 100*time.Microsecond)
		in.hold(m, func() { assert.Error(t, g.Wait(expiring)) })
		cancel()
		var setter sync.WaitGroup
		in.hold(m, func() {
			setter.Go(func() { writeMode.hold(m, func() { done = true }) })
			assert.NoError(t, g.Wait(t.Context()))
		})
		setter.Wait()
		writeMode.hold(m, func() { calls = 0 })
		assert.Zero(t, calls)

		assertCollected(t, weak.Make(g))
		runtime.KeepAlive(m)
	}
}

func TestCallsOfAGuardAreLinearInItsCrowd(t *testing.T) {
	callers := crowdSize(10_000)
	for name, test := range map[string]struct {
		in    mode
		slots int
	}{"served": {writeMode, 10}, "timed out": {writeMode, 0}, "timed out under RLock": {readMode, 0}} {
		synctest.Test(t, func(t *testing.T) {
			var m Monitor
			var calls, served atomic.Int64
			var crowd sync.WaitGroup
			free := test.slots
			room := m.NewGuard(func() bool { calls.Add(1); return free > 0 })
			for i := range callers {
				crowd.Go(func() {
					ctx, cancel := context.WithTimeout(t.Context(), time.Hour+time.Duration(i%100))
					defer cancel()
					var err error
					test.in.hold(&m, func() {
						if err = room.Wait(ctx); err == nil {
							free--
						}
					})
					if err == nil {
						served.Add(1)
						time.Sleep(time.Millisecond)
						writeMode.hold(&m, func() { free++ })
					}
				})
			}
			crowd.Wait()
			t.Logf("%s: %.1f calls for each caller", name, float64(calls.Load())/float64(callers))
			assert.EqualValues(t, min(test.slots, 1)*callers, served.Load(), name)
			assert.LessOrEqual(t, int(calls.Load()), 6*callers, name)
		})
	}
}
