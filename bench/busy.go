package main

import (
	"context"
	"time"
)

// reportBusyCores compares limiters while 16 other goroutines each compute and sleep, in turn.
func reportBusyCores(shrink, rounds int) error {
	microsecond, length := spinsIn(time.Microsecond), time.Second/time.Duration(shrink)
	run := func(pool slots) *overload {
		defer repeatInBackground(16, func(context.Context) {
			spin(200 * microsecond)
			time.Sleep(time.Millisecond)
		})()
		o := new(overload)
		o.run(length, func(ctx context.Context, _ int) error { return takeTurn(ctx, pool) })
		return o
	}
	var trials []trial
	for _, l := range []lender{channelLender, claimLender, signalLender, broadcastLender, guardLender} {
		trials = append(trials, trial{l.name, func() *overload { return run(l.newSlots(poolSlots, func() { spin(2 * microsecond) })) }})
	}
	return compareOverloads("Busy cores", min(rounds, 10), append(trials, trial{"Guard, 100 watchers", func() *overload {
		var state monitorVersion
		defer state.watch(100)()
		return run(guardSlots(&state.mu, poolSlots, func() { state.version++; spin(2 * microsecond) }))
	}}))
}

// repeatInBackground has n goroutines each call step again and again. stop cancels their contexts,
// and waits for them.
func repeatInBackground(n int, step func(context.Context)) (stop func()) {
	over, end := context.WithCancel(context.Background())
	left := spawn(n, func(context.Context, int) {
		ctx, cancel := context.WithCancel(over)
		defer cancel()
		for ctx.Err() == nil {
			step(ctx)
		}
	})
	return func() {
		end()
		left()
	}
}

// watch starts n watchers, which wait under RLock for every change.
func (v *monitorVersion) watch(n int) (stop func()) {
	return repeatInBackground(n, func(ctx context.Context) {
		v.mu.RLock()
		defer v.mu.RUnlock()
		seen := v.version
		_ = v.mu.WaitFor(ctx, func() bool { return v.version > seen })
	})
}
