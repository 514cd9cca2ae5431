package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"

	"github.com/ctxcond/ctxcond"
)

// An overload is how 64 callers fared, who each hold one of a pool's slots for a
// millisecond, wait at most 500 ms for it, and come straight back.
type overload struct {
	turns    []int // for each caller
	timeouts atomic.Int64
	releases []float64 // how long each took, in microseconds
}

func runOverload(pool slots, length time.Duration) *overload {
	o, end := &overload{turns: make([]int, 64)}, time.Now().Add(length)
	releases := make([][]float64, len(o.turns))
	spawn(len(o.turns), func(ctx context.Context, i int) {
		for time.Now().Before(end) {
			limited, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
			if pool.acquire(limited) == nil {
				o.turns[i]++
				time.Sleep(time.Millisecond)
				releases[i] = append(releases[i], microsecondsFor(pool.release))
			} else {
				o.timeouts.Add(1)
			}
			cancel()
		}
	})()
	o.releases = slices.Concat(releases...)
	return o
}

func microsecondsFor(call func()) float64 {
	start := time.Now()
	call()
	return float64(time.Since(start)) / float64(time.Microsecond)
}

// reportFairness prints the fewest and the most turns that a caller had in an overload.
func reportFairness(shrink, _ int) error {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nFairness\tfewest turns\tmost turns\ttimeouts\n")
	for _, l := range []lender{channelLender, guardLender, waitForLender, conditionLender} {
		o := runOverload(l.newSlots(), 2*time.Second/time.Duration(shrink))
		fmt.Fprintf(table, "  %s\t%d\t%d\t%d\n", l.name, slices.Min(o.turns), slices.Max(o.turns), o.timeouts.Load())
	}
	return table.Flush()
}

// reportHandOver prints what an overload's releases take, and a bystander's RLock, while every
// processor is busy. To compare, the RWMutex is under a Cond, which hands it to nobody; and
// beside the channel, the bystander has a lock to itself.
func reportHandOver(shrink, _ int) error {
	spins := spinsIn(20 * time.Microsecond)
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nHand-over, in µs\tUnlock: median\t99%%\tworst\tRLock: median\t99%%\tworst\tmedian turns\ttimeouts\n")
	for _, yielding := range []bool{true, false} {
		monitor, rw := new(ctxcond.Monitor), new(sync.RWMutex)
		for _, lock := range []struct {
			name   string
			pool   slots
			reader sync.Locker
		}{
			{channelLender.name, channelSlots(), rw.RLocker()},
			{"sync.RWMutex", conditionSlots(rw), rw.RLocker()},
			{"Monitor", guardSlots(monitor), monitor.RLocker()},
		} {
			stop := standBy(lock.reader, spins, yielding)
			o := runOverload(lock.pool, 2*time.Second/time.Duration(shrink))
			fmt.Fprintf(table, "  %s, others yield: %t\t%s\t%s\t%d\t%d\n",
				lock.name, yielding, tail(o.releases), tail(stop()), slices.Sorted(slices.Values(o.turns))[len(o.turns)/2], o.timeouts.Load())
		}
	}
	return table.Flush()
}

// standBy gives each processor two goroutines that compute. One of them all locks reader
// after each piece of work, and stop returns how long each of those calls took.
func standBy(reader sync.Locker, spins int, yielding bool) (stop func() []float64) {
	var stopped atomic.Bool
	var waits []float64
	done := spawn(2*runtime.GOMAXPROCS(0), func(_ context.Context, i int) {
		for last := false; !last; last = stopped.Load() {
			if spin(spins); i == 0 {
				waits = append(waits, microsecondsFor(reader.Lock))
				reader.Unlock()
			}
			if yielding {
				runtime.Gosched()
			}
		}
	})
	return func() []float64 {
		stopped.Store(true)
		done()
		return waits
	}
}

// tail formats the median, the 99th percentile and the largest of values, which it sorts.
func tail(values []float64) string {
	slices.Sort(values)
	last := len(values) - 1
	return fmt.Sprintf("%.2f\t%.2f\t%.0f", values[last/2], values[last*99/100], values[last])
}
