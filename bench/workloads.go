package main

import (
	"context"
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ctxcond/ctxcond"
)

// crowd is the number of waiters in a workload that names none.
const crowd = 1000

// workloads lists what is compared. Repeat counts are divided by shrink.
func workloads(shrink int) []workload {
	microsecond := spinsIn(time.Microsecond)
	each := func(who []contender, run func(contender) sample) (entries []entry) {
		for _, c := range who {
			entries = append(entries, named(c.name, func() sample { return run(c) }))
		}
		return entries
	}
	queueing := func(q gauge) sample { return traffic{4, 4, 0, microsecond / 2}.pass(q, 64_000/shrink) }
	broadcasting := func(name string, charted bool, f fanOut, who ...contender) workload {
		f.spins = 2 * microsecond
		rounds := max(1, min(40, 30_000/f.waiters)/shrink)
		return workload{name, "waiter", charted, each(who, func(c contender) sample { return f.run(c, rounds) })}
	}
	turns := 100_000 / shrink

	return slices.Concat([]workload{
		{"Queue", "item", true, append(each([]contender{baseline, plainWait, contextWait, timeoutWait, recipe, closeReplace}, func(c contender) sample { return queueing(newCondGauge(c)) }),
			named(channelLender.name, func() sample { return queueing(make(bufferGauge, queueCapacity)) }))},
		{"Hand-off", "wait", true, append(each([]contender{baseline, plainWait, contextWait, timeoutWait, ticketWait, recipe, closeReplace}, func(c contender) sample { return handOff(c, turns) }),
			named("bare channel", func() sample { return channelHandOff(turns, false) }),
			named("channel and context", func() sample { return channelHandOff(turns, true) }))},
		broadcasting("Broadcast", true, fanOut{waiters: 10_000}, baseline, plainWait, contextWait, ticketWait, closeReplace),
		// These two are the evidence for comments in cond_deliver.go and cond.go.
		{"Barrier", "waiter", false, each([]contender{baseline, plainWait, directWait}, func(c contender) sample { return barrier(c, 100/shrink) })},
		broadcasting("Broadcast after a collection", false, fanOut{waiters: 100, collect: true}, baseline, plainWait, contextWait),
		{"Cancel", "waiter", false, each([]contender{contextWait, closeReplace, recipe}, func(c contender) sample { return cancelAll(c, crowd/shrink) })},
	}, oneWaiterWorkloads(shrink, microsecond), watcherWorkloads(shrink, microsecond), keyedWorkloads(shrink, microsecond), []workload{
		budgetWorkload(shrink),
		{"Idle Lock", "pair", false, []entry{
			named("sync.RWMutex", func() sample { return lockAndUnlock(new(sync.RWMutex), 4_000_000/shrink) }),
			named("Monitor", func() sample { return lockAndUnlock(new(ctxcond.Monitor), 4_000_000/shrink) }),
		}},
	})
}

func named(name string, run func() sample) entry { return entry{name: name, run: run} }

func lockAndUnlock(l sync.Locker, pairs int) (s sample) {
	s.start()
	for range pairs {
		l.Lock()
		l.Unlock() //lint:ignore SA2001 the lock itself is what is measured
	}
	s.stop(pairs)
	return s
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

// untilOthersSleep returns once no other goroutine can run.
func untilOthersSleep() {
	counts := []metrics.Sample{{Name: "/sched/goroutines/runnable:goroutines"}, {Name: "/sched/goroutines/running:goroutines"}}
	for metrics.Read(counts); counts[0].Value.Uint64()+counts[1].Value.Uint64() > 1; metrics.Read(counts) {
		runtime.Gosched()
	}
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
