package main

import (
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// monitorWorkloads compare a Monitor with the best that people write for each job without it.
func monitorWorkloads(shrink, microsecond int) []workload {
	queueing := func(producers, consumers int) workload {
		run := func(q gauge) sample {
			return traffic{producers, consumers, microsecond / 2, microsecond / 2}.pass(q, 64_000/shrink)
		}
		entries := []entry{
			{name: closeReplace.name, run: func() sample { return run(newChannelGauge()) }},
			{name: channelLender.name, run: func() sample { return run(make(bufferGauge, queueCapacity)) }},
			{name: "WaitFor", run: func() sample { return run(new(waitForGauge)) }},
			{name: "Guard", run: func() sample { return run(newGuardGauge()) }},
		}
		if consumers == crowd { // here the buffered channel is the faster, and so the baseline
			entries[0], entries[1] = entries[1], entries[0]
		}
		return workload{fmt.Sprintf("Monitor, queue %d+%d", producers, consumers), "item", false, entries}
	}
	watched := func(v versioned) sample { return watchAll(v, 10_000/shrink, 5, 2*microsecond) }
	limiting := func(name string, callers, turns int) (w workload) {
		w = workload{name: name, unit: "turn"}
		for _, l := range []lender{channelLender, guardLender} {
			w.entries = append(w.entries, entry{name: l.name, run: func() sample { return takeTurns(l.newSlots(), callers, turns, 2*microsecond) }})
		}
		return w
	}
	return []workload{
		queueing(4, 4),
		queueing(1, crowd),
		{"Monitor, watchers", "wait", false, []entry{
			{name: "atomic and channel", run: func() sample { return watched(newSnapshotVersion()) }},
			{name: "WaitFor", run: func() sample { return watched(new(replicaVersion)) }},
			{name: "a Cond's WaitContext", run: func() sample { return watched(newLoopVersion()) }},
		}},
		limiting("Monitor, limiter", 64, 300/shrink),
		limiting("Monitor, burst", 20_000/shrink, 1),
		{"Monitor, idle Lock", "pair", false, []entry{
			{name: "sync.RWMutex", run: func() sample { return lockAndUnlock(new(sync.RWMutex), 4_000_000/shrink) }},
			{name: "sync.Mutex", run: func() sample { return lockAndUnlock(new(sync.Mutex), 4_000_000/shrink) }},
			{name: "Monitor", run: func() sample { return lockAndUnlock(new(ctxcond.Monitor), 4_000_000/shrink) }},
		}},
	}
}

// takeTurns has callers that yield and work while they hold a slot, as a call that does
// I/O would, and then come straight back.
func takeTurns(pool slots, callers, turns, spins int) (s sample) {
	s.start()
	spawn(callers, func(ctx context.Context, _ int) {
		for range turns {
			_ = pool.acquire(ctx)
			runtime.Gosched()
			spin(spins)
			pool.release()
		}
	})()
	s.stop(callers * turns)
	return s
}

func lockAndUnlock(l sync.Locker, pairs int) (s sample) {
	s.start()
	for range pairs {
		l.Lock()
		l.Unlock() //lint:ignore SA2001 the lock itself is what is measured
	}
	s.stop(pairs)
	return s
}
