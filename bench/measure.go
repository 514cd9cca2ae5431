package main

import (
	"fmt"
	"runtime"
	"slices"
	"time"
)

// runLimit bounds one run. A run that outlasts it is taken to be deadlocked.
const runLimit = 10 * time.Second

// A workload is a job that several entries do. The first is the baseline.
type workload struct {
	name, unit string
	charted    bool
	entries    []entry
}

type entry struct {
	name string
	run  func() sample
}

// A sample holds the time and allocations between its start and its stop.
type sample struct {
	elapsed    time.Duration
	mallocs    uint64
	operations int

	started        time.Time
	mallocsAtStart uint64
}

func (s *sample) start() {
	s.mallocsAtStart = mallocs()
	s.started = time.Now()
}

func (s *sample) stop(operations int) {
	s.elapsed = time.Since(s.started)
	s.mallocs = mallocs() - s.mallocsAtStart
	s.operations = operations
}

func mallocs() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

// A result holds one entry's figures per operation. Each slice has one for each round.
type result struct {
	name                  string
	ratio                 float64 // of all rounds added up, since a median would hide one that stalled
	nanos, ratios, allocs []float64
}

// measure runs every entry once a round, starting each round one entry later, and
// compares each with the baseline.
func (w workload) measure(rounds int) ([]result, error) {
	results := make([]result, len(w.entries))
	for round := range rounds {
		for turn := range w.entries {
			i := (round + turn) % len(w.entries)
			e, r := w.entries[i], &results[i]
			r.name = e.name
			s, finished := bounded(e.run)
			if !finished {
				return nil, fmt.Errorf("%s: %s did not finish in %v", w.name, e.name, runLimit)
			}
			r.nanos = append(r.nanos, float64(s.elapsed)/float64(s.operations))
			r.allocs = append(r.allocs, float64(s.mallocs)/float64(s.operations))
		}
	}
	for i := range results {
		results[i].ratio = sum(results[i].nanos) / sum(results[0].nanos)
		for round, nanos := range results[i].nanos {
			results[i].ratios = append(results[i].ratios, nanos/results[0].nanos[round])
		}
	}
	return results, nil
}

// bounded gives up on a run that outlasts runLimit.
func bounded(run func() sample) (s sample, finished bool) {
	runtime.GC()
	done := make(chan sample, 1)
	go func() { done <- run() }()
	select {
	case s = <-done:
		return s, true
	case <-time.After(runLimit):
		return s, false
	}
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func quartiles(values []float64) (first, third float64) {
	return percentile(values, 25), percentile(values, 75)
}

// percentile returns the value that the given percentage of values do not exceed.
func percentile(values []float64, percent int) float64 {
	return slices.Sorted(slices.Values(values))[(len(values)-1)*percent/100]
}
