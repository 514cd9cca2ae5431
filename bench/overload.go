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
	poolSlots       = 4
	patience        = 500 * time.Millisecond // for each wait
)

// An overload is how the callers fared.
type overload struct {
	turns           [overloadCallers]float64
	timeouts, reads atomic.Int64 // a read is a call that needs no slot
	calls           timings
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

// takeTurn makes one call.
func takeTurn(ctx context.Context, pool slots) error {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := pool.acquire(limited); err != nil {
		return err
	}
	time.Sleep(time.Millisecond)
	pool.release()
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

// A trial is one way to run an overload for a round.
type trial struct {
	name string
	run  func() *overload
}

// compareOverloads has the trials take turns, and prints each one's times relative to the first's.
// Every figure is of all rounds together, because a median would hide a round that stalled.
func compareOverloads(title string, rounds int, trials []trial) error {
	type total struct {
		turns, fewest, timeouts, reads float64
		calls                          []float64
	}
	totals := make([]total, len(trials))
	for round := range rounds {
		for turn := range trials {
			i := (round + turn) % len(trials)
			o, t := trials[i].run(), &totals[i]
			t.turns += sum(o.turns[:])
			t.fewest += slices.Min(o.turns[:])
			t.timeouts += float64(o.timeouts.Load())
			t.reads += float64(o.reads.Load())
			t.calls = append(t.calls, o.calls.millis...)
		}
	}
	table, base := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0), totals[0]
	fmt.Fprintf(table, "\n%s\ttime per call\t99th percentile\tworst-served caller\ttime per read\tcalls\ttimeouts\n", title)
	for i, t := range totals {
		perRead := "-"
		if base.reads > 0 {
			perRead = fmt.Sprintf("%.2f", base.reads/t.reads)
		}
		fmt.Fprintf(table, "  %s\t%.2f\t%.2f\t%.2f\t%s\t%.0f\t%.0f\n", trials[i].name, base.turns/t.turns,
			percentile(t.calls, 99)/percentile(base.calls, 99), base.fewest/t.fewest, perRead, t.turns, t.timeouts)
	}
	return table.Flush()
}
