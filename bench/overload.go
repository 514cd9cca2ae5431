package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"
)

// In an overload, each caller waits for one of a pool's slots, sleeps for a millisecond in it,
// and comes straight back.
const (
	overloadCallers = 64
	patience        = 500 * time.Millisecond // for each wait
)

// An overload is how the callers fared.
type overload struct {
	turns           [overloadCallers]int
	timeouts        atomic.Int64
	calls, releases timings
}

// timings are durations in milliseconds, to which any goroutine may add.
type timings struct {
	mu     sync.Mutex
	millis []float64
}

func (t *timings) add(millis ...float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.millis = append(t.millis, millis...)
}

func millisSince(start time.Time) float64 { return time.Since(start).Seconds() * 1000 }

// turn makes one call.
func (o *overload) turn(ctx context.Context, pool slots) error {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := pool.acquire(limited); err != nil {
		return err
	}
	time.Sleep(time.Millisecond)
	start := time.Now()
	pool.release()
	o.releases.add(millisSince(start))
	return nil
}

// run has each caller repeat its call. One that ends after length is timed, but is not a turn.
func (o *overload) run(length time.Duration, call func(ctx context.Context, caller int) error) {
	end := time.Now().Add(length)
	spawn(overloadCallers, func(ctx context.Context, i int) {
		var took []float64
		for start := time.Now(); start.Before(end); start = time.Now() {
			if call(ctx, i) != nil {
				o.timeouts.Add(1)
			} else if time.Now().Before(end) {
				o.turns[i]++
			}
			took = append(took, millisSince(start))
		}
		o.calls.add(took...)
	})()
}

func overloadOf(pool slots, length time.Duration) *overload {
	o := new(overload)
	o.run(length, func(ctx context.Context, _ int) error { return o.turn(ctx, pool) })
	return o
}

func (o *overload) jobs() (total float64) {
	for _, turns := range o.turns {
		total += float64(turns)
	}
	return total
}

// reportFairness prints the fewest and the most turns that a caller had in an overload.
func reportFairness(shrink, _ int) error {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nFairness\tfewest turns\tmost turns\ttimeouts\n")
	for _, l := range []lender{channelLender, guardLender, conditionLender} {
		o := overloadOf(l.newSlots(), 2*time.Second/time.Duration(shrink))
		fmt.Fprintf(table, "  %s\t%d\t%d\t%d\n", l.name, slices.Min(o.turns[:]), slices.Max(o.turns[:]), o.timeouts.Load())
	}
	return table.Flush()
}
