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

	"github.com/ctxcond/ctxcond"
)

// A mix is an overload on processors that other goroutines keep busy. Each of those
// computes for 200 µs and then rests.
type mix struct {
	name string
	demand
	watchers int // each waits for every release
	others   int
	rest     time.Duration
}

func mixes(microsecond int) []mix {
	hasty, computing := demand{patience: 5 * time.Millisecond}, demand{plainDemand.patience, 50 * microsecond}
	return []mix{
		{"no watcher", plainDemand, 0, 16, time.Millisecond},
		{"1 watcher", plainDemand, 1, 16, time.Millisecond},
		{"100 watchers", plainDemand, 100, 16, time.Millisecond},
		{"1000 watchers", plainDemand, 1000, 16, time.Millisecond},
		{"1 watcher, waits of 5 ms", hasty, 1, 16, time.Millisecond},
		{"1 watcher, jobs compute", computing, 1, 16, time.Millisecond},
		{"1 watcher, jobs compute, 64 others", computing, 1, 64, time.Millisecond},
		{"1 watcher, 4 others never rest", plainDemand, 1, 4, 0},
	}
}

// A watchedPool is a pool that counts its releases, for watchers to wait on.
type watchedPool struct {
	slots
	// await returns the count once that exceeds seen, or ctx is done.
	await  func(ctx context.Context, seen int) int
	reader sync.Locker // what a caller locks to read the count
}

// watchedChannel is a buffered channel, with a count and a closed channel for its watchers.
func watchedChannel() watchedPool {
	var mu sync.Mutex
	pool, changed, releases := channelSlots(), channelCond{mu: &mu}, 0
	return watchedPool{slots{pool.acquire, func() {
		mu.Lock()
		releases++
		changed.Broadcast()
		mu.Unlock()
		pool.release()
	}}, func(ctx context.Context, seen int) int {
		mu.Lock()
		defer mu.Unlock()
		for releases <= seen && ctx.Err() == nil {
			changed.wait(ctx)
		}
		return releases
	}, &mu}
}

func watchedGuard() watchedPool {
	mu, releases := new(ctxcond.Monitor), 0
	return watchedPool{guardSlots(mu, &releases), func(ctx context.Context, seen int) int {
		mu.RLock()
		defer mu.RUnlock()
		_ = mu.WaitFor(ctx, func() bool { return releases > seen })
		return releases
	}, mu.RLocker()}
}

// A busyRound is what one contender did in one round.
type busyRound struct {
	*overload
	delays []float64 // in milliseconds; each report says of what
}

// run returns as delays how long one of the other goroutines took to lock the pool for reading.
func (m mix) run(pool watchedPool, spins int, length time.Duration) (r busyRound) {
	over, end := context.WithCancel(context.Background())
	watching := spawn(m.watchers, func(context.Context, int) {
		ctx, cancel := context.WithCancel(over)
		defer cancel()
		for seen := 0; ctx.Err() == nil; {
			seen = pool.await(ctx, seen)
		}
	})
	var stopped atomic.Bool
	computing := spawn(m.others, func(_ context.Context, i int) {
		for last := false; !last; last = stopped.Load() {
			if spin(spins); i == 0 {
				r.delays = append(r.delays, microsecondsFor(pool.reader.Lock)/1000)
				pool.reader.Unlock()
			}
			time.Sleep(m.rest)
		}
	})
	r.overload = m.overload(pool.slots, length)
	stopped.Store(true)
	end()
	computing()
	watching()
	return r
}

// busyRounds is the most rounds that the reports on busy processors take, as each is long.
const busyRounds = 7

// reportBusyCores prints the jobs that a limiter does in each mix, relative to a buffered
// channel that nobody watches.
func reportBusyCores(shrink, rounds int) error {
	microsecond, length := spinsIn(time.Microsecond), time.Second/time.Duration(shrink)
	table := newBusyTable("Busy cores", "a reader's lock")
	for _, m := range mixes(microsecond) {
		unwatched := m
		unwatched.watchers = 0
		fmt.Fprintf(table, "%s\t\t\t\t\t\t\n", m.name)
		compareBusy(table, min(rounds, busyRounds), []busyEntry{
			{channelLender.name, func() busyRound {
				return unwatched.run(watchedPool{slots: channelSlots(), reader: new(sync.Mutex)}, 200*microsecond, length)
			}},
			{"watched channel", func() busyRound { return m.run(watchedChannel(), 200*microsecond, length) }},
			{guardLender.name, func() busyRound { return m.run(watchedGuard(), 200*microsecond, length) }},
		})
	}
	return table.Flush()
}

type busyEntry struct {
	name string
	run  func() busyRound
}

func newBusyTable(title, delayed string) *tabwriter.Writer {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s\tshare of jobs\tby round\tjobs\tfewest turns\ttimeouts\tms for %s, 99%%\n", title, delayed)
	return table
}

// compareBusy has the entries take turns, and prints a row for each. Its share is its jobs
// in all rounds over the first entry's, because a median would hide a round that stalled.
// The figures for one round are medians.
func compareBusy(table *tabwriter.Writer, rounds int, entries []busyEntry) {
	results := make([][]busyRound, len(entries))
	for round := range rounds {
		for turn := range entries {
			i := (round + turn) % len(entries)
			results[i] = append(results[i], entries[i].run())
		}
	}
	for i, e := range entries {
		var total, baselineTotal float64
		var shares, jobs, fewest, timeouts, delays []float64
		for round, r := range results[i] {
			baseline := results[0][round].jobs()
			total, baselineTotal = total+r.jobs(), baselineTotal+baseline
			shares, jobs = append(shares, r.jobs()/baseline), append(jobs, r.jobs())
			fewest = append(fewest, float64(slices.Min(r.turns[:])))
			timeouts, delays = append(timeouts, float64(r.timeouts.Load())), append(delays, r.delays...)
		}
		fmt.Fprintf(table, "  %s\t%.2f\t%.2f-%.2f\t%.0f\t%.0f\t%.0f\t%.3f\n", e.name, total/baselineTotal,
			slices.Min(shares), slices.Max(shares), median(jobs), median(fewest), median(timeouts), percentile(delays, 99))
	}
}
