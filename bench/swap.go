package main

import (
	"context"
	"runtime"
	"sync"

	"github.com/ctxcond/ctxcond"
	"golang.org/x/sync/semaphore"
)

// A backendGate holds requests back while the backend is drained and swapped.
type backendGate struct {
	enter, drain func(context.Context)
	leave, open  func()
}

// swapWorkload has a crowd make requests that yield and work. One caller swaps after each of its own.
func swapWorkload(shrink, microsecond int) workload {
	requests := 40 / shrink
	run := func(g backendGate) (s sample) {
		s.start()
		spawn(crowd, func(ctx context.Context, caller int) {
			for range requests {
				g.enter(ctx)
				runtime.Gosched()
				spin(2 * microsecond)
				if g.leave(); caller == 0 {
					g.drain(ctx)
					g.open()
				}
			}
		})()
		s.stop(crowd * requests)
		return s
	}
	return workload{"Swap", "request", false, []entry{
		named("semaphore", func() sample { return run(semaphoreGate()) }),
		named("claims", func() sample { return run(claimGate()) }),
	}}
}

func semaphoreGate() backendGate {
	const all = 1 << 30
	s := semaphore.NewWeighted(all)
	return backendGate{
		enter: func(ctx context.Context) { _ = s.Acquire(ctx, 1) }, leave: func() { s.Release(1) },
		drain: func(ctx context.Context) { _ = s.Acquire(ctx, all) }, open: func() { s.Release(all) },
	}
}

func claimGate() backendGate {
	var mu sync.Mutex
	opened, drained := ctxcond.NewCond(&mu), ctxcond.NewCond(&mu)
	shut, inFlight := false, 0
	return backendGate{enter: func(ctx context.Context) {
		mu.Lock()
		defer mu.Unlock()
		_ = opened.WaitClaim(ctx, func() bool {
			if !shut {
				inFlight++
			}
			return !shut
		})
	}, leave: func() {
		mu.Lock()
		defer mu.Unlock()
		inFlight--
		drained.BroadcastReady()
	}, drain: func(ctx context.Context) {
		mu.Lock()
		defer mu.Unlock()
		shut = true
		_ = drained.WaitFor(ctx, func() bool { return inFlight == 0 })
	}, open: func() {
		mu.Lock()
		defer mu.Unlock()
		shut = false
		opened.BroadcastReady()
	}}
}
