package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ctxcond/ctxcond"
)

// crowd is the number of waiters in the broadcast workloads.
const crowd = 1000

// workloads lists what is compared. Repeat counts are divided by shrink.
func workloads(shrink int) []workload {
	spins := spinsIn(20 * time.Microsecond)
	each := func(who []contender, run func(contender) sample) (entries []entry) {
		for _, c := range who {
			entries = append(entries, entry{c.name, func() sample { return run(c) }, c.name == juniper.name})
		}
		return entries
	}
	named := func(name string, run func() sample) entry { return entry{name: name, run: run} }
	cancelling := func(who contender, waiters int) entry {
		return named(fmt.Sprintf("%s at %d", who.name, waiters), func() sample { return cancelAll(who, waiters) })
	}
	idleCalls, loans := 10_000_000/shrink, 64_000/shrink
	lending := func(run func(slots) sample, lenders ...lender) (entries []entry) {
		for _, l := range lenders {
			entries = append(entries, named(l.name, func() sample { return run(l.newSlots()) }))
		}
		return entries
	}
	return []workload{
		{"Hand-off", "wait", true, each(contenders, func(c contender) sample { return handOff(c, 100_000/shrink) })},
		{"Barrier", "waiter", true, each(contenders, func(c contender) sample { return barrier(c, 100/shrink) })},
		{"Fan-out", "waiter", true, each(contenders, func(c contender) sample { return fanOut(c, max(1, 4/shrink), spins) })},
		{"Pool", "loan", false, each(soundSignals, func(c contender) sample { return borrow(condSlots(c), 64, loans) })},
		{"Claims by 64", "loan", false, lending(func(s slots) sample { return borrow(s, 64, loans) }, semaphoreLender, claimLender)},
		{"Claims by 10000", "loan", false,
			lending(func(s slots) sample { return borrow(s, 10_000/shrink, 2*loans) }, semaphoreLender, claimLender)},
		{"Longest wait", "wait", false, lending(func(s slots) sample { return longestWait(s, 500*time.Millisecond/time.Duration(shrink)) },
			semaphoreLender, claimLender, conditionLender)},
		{"Idle Signal", "call", false, []entry{
			named(baseline.name, func() sample { return idle(sync.NewCond(nil), idleCalls, false) }),
			named("Signal", func() sample { return idle(ctxcond.NewCond(nil), idleCalls, false) }),
		}},
		{"Idle Broadcast", "call", false, []entry{
			named(baseline.name, func() sample { return idle(sync.NewCond(nil), idleCalls, true) }),
			named("Broadcast", func() sample { return idle(ctxcond.NewCond(nil), idleCalls, true) }),
		}},
		{"Thresholds", "update", false, []entry{
			named(baseline.name, thresholdsWithBroadcast),
			named("BroadcastReady", thresholdsWithBroadcastReady),
		}},
		{"Cancel", "waiter", false, []entry{
			cancelling(contextWait, 10_000/shrink),
			cancelling(contextWait, 100_000/shrink),
			cancelling(contextWait, 1000/shrink),
			cancelling(recipe, 1000/shrink),
		}},
	}
}

// spawn starts n goroutines, each with a live cancellable context of its own.
func spawn(n int, body func(ctx context.Context, i int)) (wait func()) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() {
			ctx, cancel := context.WithCancel(context.Background())
			defer cancel()
			body(ctx, i)
		})
	}
	return wg.Wait
}

// lockWhen returns with mu held once *count has reached n.
func lockWhen(mu *sync.Mutex, count *int, n int) {
	for mu.Lock(); *count < n; mu.Lock() {
		mu.Unlock()
		runtime.Gosched()
	}
}

// handOff has two goroutines take turns with Signal.
func handOff(who contender, turnsEach int) (s sample) {
	var mu sync.Mutex
	c, turn := who.newCond(&mu), 0
	s.start()
	spawn(2, func(ctx context.Context, me int) {
		mu.Lock()
		defer mu.Unlock()
		for range turnsEach {
			for turn != me {
				c.wait(ctx)
			}
			turn = 1 - me
			c.Signal()
		}
	})()
	s.stop(2 * turnsEach)
	return s
}

// warmUpRounds go unmeasured: they grow stacks and fill pools.
const warmUpRounds = 3

// barrier has a crowd meet repeatedly. The last to arrive broadcasts.
func barrier(who contender, rounds int) (s sample) {
	var mu sync.Mutex
	c, arrived, finished := who.newCond(&mu), 0, 0
	spawn(crowd, func(ctx context.Context, _ int) {
		for round := range warmUpRounds + rounds {
			mu.Lock()
			if arrived++; arrived == crowd {
				arrived = 0
				switch finished++; finished {
				case warmUpRounds:
					s.start()
				case warmUpRounds + rounds:
					s.stop(rounds * crowd)
				}
				c.Broadcast()
			}
			for finished == round {
				c.wait(ctx)
			}
			mu.Unlock()
		}
	})()
	return s
}

// fanOut times one Broadcast to a parked crowd until the last of them has done
// its work, which needs no lock.
func fanOut(who contender, rounds, spins int) (s sample) {
	var mu sync.Mutex
	var working sync.WaitGroup
	c, parked, released := who.newCond(&mu), 0, 0
	defer spawn(crowd, func(ctx context.Context, _ int) {
		for round := range warmUpRounds + rounds {
			mu.Lock()
			for parked++; released == round; {
				c.wait(ctx)
			}
			mu.Unlock()
			spin(spins)
			working.Done()
		}
	})()
	for round := range warmUpRounds + rounds {
		if round == warmUpRounds {
			s = sample{}
		}
		lockWhen(&mu, &parked, crowd)
		working.Add(crowd)
		parked, released = 0, round+1
		s.start()
		c.Broadcast()
		mu.Unlock()
		working.Wait()
		s.stop(crowd)
	}
	return s
}

var spinResult atomic.Uint64

func spin(n int) {
	x := uint64(n)
	for range n {
		x = x*x + 1
	}
	spinResult.Store(x) // so that the loop is not optimized away
}

// spinsIn returns the argument for which spin takes d on this machine.
func spinsIn(d time.Duration) int {
	const trial = 1 << 20
	fastest := time.Hour
	for range 20 {
		start := time.Now()
		spin(trial)
		fastest = min(fastest, time.Since(start))
	}
	return int(trial * d / max(fastest, 1))
}

type notifier interface {
	Signal()
	Broadcast()
}

// idle notifies a Cond on which nobody waits.
func idle(c notifier, calls int, broadcast bool) (s sample) {
	notify := notifier.Signal
	if broadcast {
		notify = notifier.Broadcast
	}
	s.start()
	for range calls {
		notify(c)
	}
	s.stop(calls)
	return s
}

// thresholds parks a crowd, each for a different version, then publishes each
// version once the waiter for the last has returned.
func thresholds(mu *sync.Mutex, waitFor func(context.Context, func() bool), notify func()) (s sample) {
	version, parked, returned := 0, 0, make(chan struct{}, 1)
	defer spawn(crowd, func(ctx context.Context, i int) {
		mu.Lock()
		parked++
		waitFor(ctx, func() bool { return version > i })
		mu.Unlock()
		returned <- struct{}{}
	})()
	lockWhen(mu, &parked, crowd)
	mu.Unlock()
	s.start()
	for range crowd {
		mu.Lock()
		version++
		notify()
		mu.Unlock()
		<-returned
	}
	s.stop(crowd)
	return s
}

func thresholdsWithBroadcast() sample {
	var mu sync.Mutex
	c := sync.NewCond(&mu)
	return thresholds(&mu, func(_ context.Context, ready func() bool) {
		for !ready() {
			c.Wait()
		}
	}, c.Broadcast)
}

func thresholdsWithBroadcastReady() sample {
	var mu sync.Mutex
	c := ctxcond.NewCond(&mu)
	return thresholds(&mu, func(ctx context.Context, ready func() bool) { _ = c.WaitFor(ctx, ready) },
		func() { c.BroadcastReady() })
}

// cancelAll parks n waiters, then cancels them in random order, each once the
// last has returned.
func cancelAll(who contender, n int) (s sample) {
	var mu sync.Mutex
	c, cancels, parked, returned := who.newCond(&mu), make([]func(), n), 0, make(chan struct{}, 1)
	defer spawn(n, func(ctx context.Context, i int) {
		ctx, cancels[i] = context.WithCancel(ctx)
		mu.Lock()
		for parked++; ctx.Err() == nil; {
			c.wait(ctx)
		}
		mu.Unlock()
		returned <- struct{}{}
	})()
	lockWhen(&mu, &parked, n)
	mu.Unlock()
	rand.New(rand.NewPCG(1, 2)).Shuffle(n, func(i, j int) { cancels[i], cancels[j] = cancels[j], cancels[i] })
	runtime.GC()
	s.start()
	for _, cancel := range cancels {
		cancel()
		<-returned
	}
	s.stop(n)
	return s
}
