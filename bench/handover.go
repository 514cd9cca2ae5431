package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"
	"time"
)

// reportHandOver prints how long an Unlock that hands over the lock takes, beside 32 goroutines
// that never block.
func reportHandOver(shrink, rounds int) error {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nHand-over\tms: median\tlongest\n")
	for _, watchers := range []int{0, 1, 300} {
		var millis []float64
		for range min(rounds, 9) {
			millis = append(millis, timeHandOver(watchers, max(1, 32/shrink)))
		}
		fmt.Fprintf(table, "  watchers: %d\t%.2f\t%.2f\n", watchers, percentile(millis, 50), slices.Max(millis))
	}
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

	defer repeatInBackground(spinners, func(context.Context) { spin(1000) })()
	time.Sleep(time.Millisecond) // the caller of an Unlock has often just woken
	state.mu.Lock()
	state.version++
	start := time.Now()
	state.mu.Unlock()
	return millisSince(start)
}
