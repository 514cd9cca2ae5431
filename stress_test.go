package ctxcond

import (
	"context"
	"flag"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each item comes with one Signal, sent only when someone is sure to be in line
// for it, and a consumer takes an item only when it is notified. So nothing can
// cover for a lost Signal: its item stays in stock while patient consumers sleep.
func TestStressEverySignalSellsExactlyOneItem(t *testing.T) {
	s := newStress()
	var produced, consumed, patientWaits, oversold int
	take := func(notified bool) {
		if notified && !s.over {
			if consumed++; consumed > produced {
				oversold++
			}
		}
	}
	s.spawn(4, func(_ int, random *rand.Rand) {
		patientWaits++
		take(s.wait(random, allMethods, never))
		patientWaits--
	})
	s.spawn(12, func(_ int, random *rand.Rand) {
		take(s.wait(random, racingMethods, 1+time.Duration(random.IntN(100_000))))
	})

	var producers sync.WaitGroup
	for producer := range uint64(2) {
		producers.Go(func() {
			random := rand.New(rand.NewPCG(0, producer))
			for start := time.Now(); time.Since(start) < stressShare(); runtime.Gosched() {
				s.Lock()
				n := min(1+random.IntN(3), patientWaits-(produced-consumed))
				if n <= 0 {
					s.Unlock()
					continue
				}
				produced, s.lastNotified = produced+n, time.Now()
				notify, holdingL := s.cond.Signal, random.IntN(2) == 0
				if n > 1 {
					notify = func() { assert.Equal(t, n, s.cond.SignalN(n)) }
				}
				if holdingL {
					notify()
				}
				s.Unlock()
				if !holdingL {
					notify()
				}
			}
		})
	}
	producers.Wait()
	s.when(t, "every item is consumed", func() bool { return consumed >= produced })
	t.Logf("%d items produced, %d consumed", produced, consumed)
	assert.Equal(t, produced, consumed)
	assert.Zero(t, oversold, "waits that succeeded without a Signal of their own")
	s.end(t)
}

// Each version is announced once, to a crowd large enough for a relay, and the
// next is held back until everyone has seen it. So a lost wake-up stops the test.
func TestStressEveryBroadcastReachesEveryone(t *testing.T) {
	const patient, hasty = minRelay + 16, 16
	s := newStress()
	version, seenBy, spurious := 0, 0, 0
	s.spawn(patient+hasty, func(worker int, random *rand.Rand) {
		seenBy++
		for seen := version; version == seen && !s.over; {
			waitFor := method{wait: func(c *Cond, limit time.Duration) bool {
				ctx, cancel := context.WithTimeout(context.Background(), limit)
				defer cancel()
				return c.WaitFor(ctx, func() bool { return version != seen || s.over }) == nil
			}}
			limit := never
			if worker < hasty {
				limit = 1 + time.Duration(random.IntN(400_000))
			}
			methods := append([]method{waitFor}, singleWaits...)
			if seen%3 == 0 { // a ticket rules out a relay
				methods = append(methods, ticketWait)
			}
			if s.wait(random, methods, limit) && version == seen && !s.over {
				spurious++
			}
		}
	})
	everyoneHasSeenIt := func() bool { return seenBy == patient+hasty }
	for start := time.Now(); time.Since(start) < stressShare(); {
		s.when(t, "everyone sees the version", everyoneHasSeenIt)
		version, seenBy, s.lastNotified = version+1, 0, time.Now()
		if version%4 == 0 {
			s.cond.BroadcastReady()
		} else {
			s.cond.Broadcast()
		}
		s.Unlock()
	}
	s.when(t, "everyone sees the last version", everyoneHasSeenIt)
	t.Logf("%d versions", version)
	assert.Zero(t, spurious, "waits that succeeded with no new version")
	s.end(t)
}

// Items are made only when there are patient claims in line for them, and the next
// batch is held back until all are taken. No claim takes one on entry, and hasty
// claims decline once their context has ended. So nothing can cover for a release
// that reaches no one: its item stays in stock.
func TestStressEveryItemIsClaimedExactlyOnce(t *testing.T) {
	s := newStress()
	var produced, stock, consumed, patientClaims, miscounted, lateRuns int
	claim := func(patient bool) method {
		return method{wait: func(c *Cond, limit time.Duration) bool {
			ctx, cancel := context.WithTimeout(context.Background(), limit)
			defer cancel()
			runs, taken, returned := 0, 0, false
			err := c.WaitClaim(ctx, func() bool {
				if returned || taken > 0 {
					lateRuns++
				}
				if runs++; runs == 1 || ctx.Err() != nil || stock == 0 && !s.over {
					return false
				}
				stock--
				taken++
				if patient {
					patientClaims--
				}
				return true
			})
			if returned = true; (err == nil) != (taken == 1) {
				miscounted++
			} else if err == nil {
				consumed++
			}
			return err == nil
		}}
	}
	s.spawn(4, func(_ int, random *rand.Rand) {
		patientClaims++
		s.wait(random, []method{claim(true)}, never)
	})
	s.spawn(12, func(_ int, random *rand.Rand) {
		s.wait(random, []method{claim(false)}, 1+time.Duration(random.IntN(100_000)))
	})

	random := rand.New(rand.NewPCG(1, 2))
	for start := time.Now(); time.Since(start) < stressShare(); {
		s.when(t, "the stock is taken", func() bool { return stock == 0 && patientClaims > 0 })
		n := min(1+random.IntN(3), patientClaims)
		produced, stock, s.lastNotified = produced+n, n, time.Now()
		switch random.IntN(5) {
		case 0:
			for range n {
				s.cond.Signal()
			}
		case 1:
			s.cond.SignalN(n)
		case 2:
			s.cond.Broadcast()
		case 3:
			s.cond.BroadcastReady()
		case 4:
			for range n {
				s.cond.SignalReady()
			}
		}
		s.Unlock()
	}
	s.when(t, "every item is consumed", func() bool { return consumed+miscounted >= produced })
	t.Logf("%d items produced, %d consumed", produced, consumed)
	assert.Equal(t, produced, consumed)
	assert.Zero(t, stock)
	assert.Zero(t, miscounted, "waits whose result does not say whether their claim succeeded")
	assert.Zero(t, lateRuns, "claims run after they had succeeded or returned")
	s.end(t)
}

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

var stressTime = flag.Duration("stress", 5*time.Second, "how long the five TestStress tests run, together")

// stressShare is how long one stress test runs.
func stressShare() time.Duration {
	if testing.Short() {
		return *stressTime / 100
	}
	return *stressTime / 5
}

// A stress is many goroutines on one Cond, with real timers and contexts.
// Patient ones never expire; hasty ones expire within microseconds.
type stress struct {
	sync.Mutex // L; guards everything here
	cond       *Cond
	workers    sync.WaitGroup
	over       bool

	lastNotified time.Time
	waits        int

	// Both of these include time spent waiting for L, so they overcount the races inside the list.
	notifierWon int // waits that succeeded, but returned after their limit
	expiryWon   int // waits that gave up, with a notification between their limit and their return
}

func newStress() *stress {
	s := new(stress)
	s.cond = NewCond(s)
	return s
}

// spawn starts n workers, which repeat step with L held until the stress is over.
func (s *stress) spawn(n int, step func(worker int, random *rand.Rand)) {
	for worker := range n {
		s.workers.Go(func() {
			s.Lock()
			defer s.Unlock()
			for random := rand.New(rand.NewPCG(uint64(n), uint64(worker))); !s.over; {
				step(worker, random)
			}
		})
	}
}

// wait waits once in a way drawn from methods, and keeps count.
func (s *stress) wait(random *rand.Rand, methods []method, limit time.Duration) bool {
	deadline := time.Now().Add(limit)
	notified := methods[random.IntN(len(methods))].wait(s.cond, limit)
	s.waits++
	if notified && time.Now().After(deadline) {
		s.notifierWon++
	} else if !notified && s.lastNotified.After(deadline) {
		s.expiryWon++
	}
	return notified
}

// when spins until holds is true under L, and returns with L held.
func (s *stress) when(t *testing.T, what string, holds func() bool) {
	t.Helper()
	spinUntil(t, what, func() bool {
		s.Lock()
		if holds() {
			return true
		}
		s.Unlock()
		return false
	})
}

// end is called with L held, once the books have been checked.
func (s *stress) end(t *testing.T) {
	t.Logf("%d waits; races between expiry and notification: %d won by the notifier, %d by expiry",
		s.waits, s.notifierWon, s.expiryWon)
	s.over = true
	s.cond.Broadcast()
	s.Unlock()
	s.workers.Wait()
	assert.Zero(t, s.cond.Waiters())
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
