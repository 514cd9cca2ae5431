package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"text/tabwriter"
	"time"
)

// reportHandOver prints how long an Unlock that hands over the lock takes, beside 32 goroutines
// that never block.
func reportHandOver(shrink, rounds int) error {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nHand-over\tms: median\tlongest\n")
	spinners := max(1, 32/shrink)
	row := func(name string, handOver func() (millis float64)) {
		var millis []float64
		for range min(rounds, 9) {
			millis = append(millis, handOver())
		}
		fmt.Fprintf(table, "  %s\t%.2f\t%.2f\n", name, percentile(millis, 50), slices.Max(millis))
	}
	for _, watchers := range []int{0, 1, 300} {
		row(fmt.Sprint("watchers: ", watchers), func() float64 { return timeHandOver(watchers, spinners) })
	}
	row("sync.Mutex", func() float64 { return timeMutexHandOver(spinners) })
	return table.Flush()
}

func timeHandOver(watchers, spinners int) (millis float64) {
	var state monitorVersion
	defer state.watch(watchers)()
	misleading := false // makes the condition true once, as a slot that a newcomer takes would
	defer spawn(1, func(ctx context.Context, _ int) {
		state.mu.Lock()
		defer state.mu.Unlock()
		_ = state.mu.WaitFor(ctx, func() bool {
			ready := misleading || state.version > 0
			misleading = false
			return ready
		})
	})()
	untilOthersSleep()
	state.mu.Lock()
	misleading = true
	state.mu.Unlock()
	untilOthersSleep()

	state.mu.Lock()
	state.version++
	return timeUnlock(&state.mu, spinners)
}

// A sync.Mutex hands itself to a goroutine that has waited for over a millisecond and has
// then been woken in vain.
func timeMutexHandOver(spinners int) (millis float64) {
	var mu sync.Mutex
	served := false
	mu.Lock()
	defer spawn(1, func(context.Context, int) {
		mu.Lock()
		defer mu.Unlock()
		served = true
	})()
	untilOthersSleep()
	time.Sleep(2 * time.Millisecond)
	mu.Unlock()
	if mu.Lock(); served { // the waiter won the race, so there is nothing to hand over
		mu.Unlock()
		return timeMutexHandOver(spinners)
	}
	untilOthersSleep()
	return timeUnlock(&mu, spinners)
}

func timeUnlock(held sync.Locker, spinners int) (millis float64) {
	defer repeatInBackground(spinners, func(context.Context) { spin(1000) })()
	time.Sleep(time.Millisecond) // the caller of an Unlock has often just woken
	start := time.Now()
	held.Unlock()
	return millisSince(start)
}
