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
	fmt.Fprintf(table, "\nBursts\tms late: median\t99%%\n")
	for _, callers := range []int{50_000 / shrink, 500_000 / shrink} {
		for _, l := range []lender{channelLender, guardLender} {
			late := timeOutBurst(l.newSlots(), callers)
			fmt.Fprintf(table, "  %s, %d\t%.2f\t%.2f\n", l.name, callers, median(late), percentile(late, 99))
		}
	}
	return table.Flush()
}

// timeOutBurst has each caller wait a second in vain, and returns how many milliseconds late each was.
func timeOutBurst(pool slots, callers int) []float64 {
	for range poolSlots {
		_ = pool.acquire(context.Background())
	}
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
