package main

import (
	"context"
	"fmt"
	"os"
	"text/tabwriter"
	"time"
)

// reportBursts prints how late callers return when a great many time out at once.
func reportBursts(shrink, _ int) error {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nBursts\tms late, 99th percentile\n")
	for _, callers := range []int{50_000 / shrink, 500_000 / shrink} {
		for _, l := range []lender{channelLender, guardLender, broadcastLender} {
			late := timeOutBurst(l.newSlots(0, func() {}), callers)
			fmt.Fprintf(table, "  %s, %d\t%.0f\n", l.name, callers, percentile(late, 99))
		}
	}
	return table.Flush()
}

// timeOutBurst has each caller wait a second in vain, and returns how many milliseconds late each was.
func timeOutBurst(pool slots, callers int) []float64 {
	late := make([]float64, callers)
	spawn(callers, func(ctx context.Context, i int) {
		deadline := time.Now().Add(time.Second)
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		_ = pool.acquire(ctx)
		late[i] = millisSince(deadline)
	})()
	return late
}
