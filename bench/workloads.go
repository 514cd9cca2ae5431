package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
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
	named := func(name string, run func() sample) entry { return entry{name: name, run: run} }
	each := func(who []contender, run func(contender) sample) (entries []entry) {
		for _, c := range who {
			entries = append(entries, entry{c.name, func() sample { return run(c) }, c.name == juniper.name})
		}
		return entries
	}
	cancelling := func(who contender, waiters int) entry {
		return named(fmt.Sprintf("%s at %d", who.name, waiters), func() sample { return cancelAll(who, waiters) })
	}
	queueing := func(producers int) workload {
		run := func(q gauge) sample { return traffic{producers, producers, 0, microsecond / 2}.pass(q, 64_000/shrink) }
		return workload{fmt.Sprint("Queue with ", producers), "item", producers == 4, append(
			each(soundSignals, func(c contender) sample { return run(newCondGauge(c)) }),
			named(channelLender.name, func() sample { return run(make(bufferGauge, queueCapacity)) }))}
	}
	broadcasting := func(state string, f fanOut) workload {
		f.spins = 2 * microsecond
		rounds := max(1, min(40, 30_000/f.waiters)/shrink)
		return workload{fmt.Sprintf("Broadcast to %d, %s", f.waiters, state), "waiter", state == "idle" && (f.waiters == 100 || f.waiters == 10_000),
			each([]contender{baseline, plainWait, contextWait, directWait, directContextWait}, func(c contender) sample { return f.run(c, rounds) })}
	}
	budgeting := func(claims int) workload {
		return workload{fmt.Sprintf("Budget, %d waiters", claims), "waiter", false, []entry{
			named("semaphore", func() sample { return serveLine(newSemaphoreBudget(), claims/shrink) }),
			named("Monitor", func() sample { return serveLine(newMonitorBudget(), claims/shrink) }),
			named("WaitClaim", func() sample { return serveLine(newClaimBudget(), claims/shrink) }),
		}}
	}
	turns, idleCalls, loans := 100_000/shrink, 10_000_000/shrink, 64_000/shrink

	all := []workload{
		queueing(4),
		queueing(64),
		{"Hand-off", "wait", true, append(each(contenders, func(c contender) sample { return handOff(c, turns) }),
			named("bare channel", func() sample { return channelHandOff(turns, false) }),
			named("bare select", func() sample { return channelHandOff(turns, true) }))},
		{"Barrier", "waiter", true, each(contenders, func(c contender) sample { return barrier(c, 100/shrink) })},
		{"Fan-out", "waiter", false, each(contenders, func(c contender) sample {
			return fanOut{waiters: crowd, spins: 20 * microsecond}.run(c, max(1, 4/shrink))
		})},
		broadcasting("collected", fanOut{waiters: 100, collect: true}),
	}
	for _, waiters := range []int{10, 100, 300, 1000, 10_000} {
		all = append(all,
			broadcasting("idle", fanOut{waiters: waiters}),
			broadcasting("busy", fanOut{waiters: waiters, busySpins: 20 * microsecond}))
	}
	all = append(all, budgeting(1000), budgeting(20_000))
	all = append(all, monitorWorkloads(shrink, microsecond)...)
	all = append(all, keyedWorkloads(shrink, microsecond)...)
	return append(all, []workload{
		{"Pool", "loan", false, append(each(soundSignals, func(c contender) sample { return borrow(condSlots(c), 64, loans) }),
			named(channelLender.name, func() sample { return borrow(channelSlots(), 64, loans) }))},
		{"Claims by 64", "loan", false,
			lending(func(s slots) sample { return borrow(s, 64, loans) }, channelLender, semaphoreLender, claimLender)},
		{"Claims by 10000", "loan", false,
			lending(func(s slots) sample { return borrow(s, 10_000/shrink, 2*loans) }, channelLender, semaphoreLender, claimLender)},
		{"Longest wait", "wait", false,
			lending(func(s slots) sample { return longestWait(s, 500*time.Millisecond/time.Duration(shrink)) },
				semaphoreLender, claimLender, guardLender, conditionLender)},
		{"Idle Signal", "call", false, []entry{
			named(baseline.name, func() sample { return idle(sync.NewCond(nil), idleCalls, false) }),
			named("Signal", func() sample { return idle(ctxcond.NewCond(nil), idleCalls, false) }),
		}},
		{"Idle Broadcast", "call", false, []entry{
			named(baseline.name, func() sample { return idle(sync.NewCond(nil), idleCalls, true) }),
			named("Broadcast", func() sample { return idle(ctxcond.NewCond(nil), idleCalls, true) }),
		}},
		{"Cancel", "waiter", false, []entry{
			cancelling(contextWait, 10_000/shrink),
			cancelling(contextWait, 100_000/shrink),
			cancelling(contextWait, 1000/shrink),
			cancelling(closeReplace, 1000/shrink),
			cancelling(recipe, 1000/shrink),
		}},
	}...)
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
