package main

import (
	"cmp"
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

// A watchedPool is a pool that logs its releases, for watchers to wait on.
type watchedPool struct {
	slots
	// await returns the log once it has more than seen entries, or ctx is done.
	await   func(ctx context.Context, seen int) releaseLog
	unlocks *timings // how long each release spent in a Monitor's Unlock
}

// A releaseLog has the time of each release.
type releaseLog []time.Time

func (l *releaseLog) add() { *l = append(*l, time.Now()) }

// watchedChannel is a buffered channel, with a closed channel for its watchers.
func watchedChannel() watchedPool {
	var mu sync.Mutex
	var log releaseLog
	pool, changed := channelSlots(), channelCond{mu: &mu}
	return watchedPool{slots: slots{pool.acquire, func() {
		mu.Lock()
		log.add()
		changed.Broadcast()
		mu.Unlock()
		pool.release()
	}}, await: func(ctx context.Context, seen int) releaseLog {
		mu.Lock()
		defer mu.Unlock()
		for len(log) <= seen && ctx.Err() == nil {
			changed.wait(ctx)
		}
		return log
	}}
}

func watchedGuard() watchedPool {
	var mu ctxcond.Monitor
	var log releaseLog
	var unlocks timings
	return watchedPool{unlocks: &unlocks, slots: guardSlots(&mu, func() {
		log.add()
		start := time.Now()
		mu.Unlock()
		unlocks.add(millisSince(start))
	}), await: func(ctx context.Context, seen int) releaseLog {
		mu.RLock()
		defer mu.RUnlock()
		_ = mu.WaitFor(ctx, func() bool { return len(log) > seen })
		return log
	}}
}

// watchedClaims has a second Cond for its watchers, on the same mutex.
func watchedClaims() watchedPool {
	var mu sync.Mutex
	var log releaseLog
	changed := ctxcond.NewCond(&mu)
	return watchedPool{slots: claimSlots(&mu, func() {
		log.add()
		changed.Broadcast()
	}), await: func(ctx context.Context, seen int) releaseLog {
		mu.Lock()
		defer mu.Unlock()
		_ = changed.WaitFor(ctx, func() bool { return len(log) > seen })
		return log
	}}
}

// A busyRound is what one contender did in one round.
type busyRound struct {
	*overload
	unlocks  []float64
	lateness []float64 // milliseconds from a watcher's condition coming true to its return
	reads    []float64 // milliseconds that another route waited for RLock
}

// runBusy overloads pool while each watcher waits for every release, and 16 other goroutines
// each spin and then sleep for a millisecond, in turn.
func runBusy(pool watchedPool, watchers, spins int, length time.Duration) busyRound {
	var lateness timings
	over, end := context.WithCancel(context.Background())
	watching := spawn(watchers, func(context.Context, int) {
		ctx, cancel := context.WithCancel(over)
		defer cancel()
		var late []float64
		for seen := 0; ctx.Err() == nil; {
			if log := pool.await(ctx, seen); len(log) > seen {
				late, seen = append(late, millisSince(log[seen])), len(log)
			}
		}
		lateness.add(late...)
	})
	var stopped atomic.Bool
	computing := spawn(16, func(context.Context, int) {
		for !stopped.Load() {
			spin(spins)
			time.Sleep(time.Millisecond)
		}
	})
	o := overloadOf(pool.slots, length)
	stopped.Store(true)
	end()
	computing()
	watching()
	return busyRound{overload: o, unlocks: cmp.Or(pool.unlocks, new(timings)).millis, lateness: lateness.millis}
}

// busyRounds is the most rounds that the reports on busy processors take, as each is long.
const busyRounds = 15

// reportBusyCores prints how limiters fare with more and more watchers, beside a buffered
// channel that nobody watches.
func reportBusyCores(shrink, rounds int) error {
	spins, length := spinsIn(200*time.Microsecond), time.Second/time.Duration(shrink)
	table := newBusyTable("Busy cores")
	for _, watchers := range []int{0, 1, 100} {
		watched := func(name string, newPool func() watchedPool) busyEntry {
			return busyEntry{name, func() busyRound { return runBusy(newPool(), watchers, spins, length) }}
		}
		entries := []busyEntry{
			{channelLender.name, func() busyRound { return runBusy(watchedPool{slots: channelSlots()}, 0, spins, length) }},
			watched(guardLender.name, watchedGuard),
			watched("WaitClaim", watchedClaims),
		}
		if watchers > 0 {
			entries = append(entries, watched("watched channel", watchedChannel))
		}
		fmt.Fprintf(table, "watchers: %d\t\t\t\t\t\t\t\t\t\t\t\n", watchers)
		compareBusy(table, min(rounds, busyRounds), entries)
	}
	return table.Flush()
}

type busyEntry struct {
	name string
	run  func() busyRound
}

func newBusyTable(title string) *tabwriter.Writer {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s\tshare of jobs\tby round\tjobs\tfewest turns\ttimeouts\t99%% in ms: call\trelease\tits Unlock\twatcher late\tRLock\trounds over 1 ms\n", title)
	return table
}

// compareBusy has the entries take turns, and prints a row for each. Its share is its jobs
// in all rounds over the first entry's, and its percentiles are of all rounds together,
// because a median would hide a round that stalled. The figures for one round are medians.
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
		var shares, jobs, fewest, timeouts, calls, releases, unlocks, lateness, reads []float64
		stalls := 0
		for round, r := range results[i] {
			baseline := results[0][round].jobs()
			total, baselineTotal = total+r.jobs(), baselineTotal+baseline
			shares, jobs = append(shares, r.jobs()/baseline), append(jobs, r.jobs())
			fewest, timeouts = append(fewest, float64(slices.Min(r.turns[:]))), append(timeouts, float64(r.timeouts.Load()))
			calls, releases = append(calls, r.calls.millis...), append(releases, r.releases.millis...)
			unlocks, lateness, reads = append(unlocks, r.unlocks...), append(lateness, r.lateness...), append(reads, r.reads...)
			if len(r.reads) > 0 && percentile(r.reads, 99) > 1 {
				stalls++
			}
		}
		fmt.Fprintf(table, "  %s\t%.2f\t%.2f-%.2f\t%.0f\t%.0f\t%.0f\t%s\t%s\t%s\t%s\t%s\t%d\n", e.name, total/baselineTotal,
			slices.Min(shares), slices.Max(shares), median(jobs), median(fewest), median(timeouts), tail(calls), tail(releases), tail(unlocks), tail(lateness), tail(reads), stalls)
	}
}

// tail formats the 99th percentile of millis, if there are any.
func tail(millis []float64) string {
	if len(millis) == 0 {
		return "-"
	}
	return fmt.Sprintf("%.3f", percentile(millis, 99))
}
