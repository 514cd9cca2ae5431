package recipes

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
)

// This file holds the loads under which the recipes are tried. Each runs in a bubble.

// plenty is more than any test takes.
const plenty = 1 << 30

// longLine is thousands of callers, or fewer with -short or under the race detector, which is slow.
func longLine() int {
	if race.Enabled || testing.Short() {
		return 1000
	}
	return 10_000
}

// A service is how each of a number of callers fared.
type service struct {
	turns    []int
	longest  []time.Duration // for one call
	failures []int
}

// comeStraightBack has each caller repeat its call for a second, with a time limit on each.
func comeStraightBack(callers int, limit time.Duration, call func(ctx context.Context, caller int) error) service {
	s := service{make([]int, callers), make([]time.Duration, callers), make([]int, callers)}
	end := time.Now().Add(time.Second)
	together(callers, func(i int) {
		for asked := time.Now(); asked.Before(end); asked = time.Now() {
			ctx, cancel := context.WithTimeout(context.Background(), limit)
			if call(ctx, i) == nil {
				s.turns[i]++
			} else {
				s.failures[i]++
			}
			cancel()
			s.longest[i] = max(s.longest[i], time.Since(asked))
		}
	})
	return s
}

func (s service) assertNobodyStarved(t *testing.T) {
	t.Helper()
	total := 0
	for _, turns := range s.turns {
		total += turns
	}
	assert.Zero(t, slices.Max(s.failures))
	assert.Greater(t, slices.Min(s.turns), total/len(s.turns)/3, "the fewest turns, against a third of a share")
}

// burstWithTimeouts makes a long line of calls at once, each with a limit of up to a second.
// It checks that both outcomes are common, and that a call which fails does so on time.
func burstWithTimeouts(t *testing.T, call func(ctx context.Context, caller int) error) (served int) {
	t.Helper()
	results, start := make([]error, longLine()), time.Now()
	together(len(results), func(i int) {
		limit := time.Duration(rand.New(rand.NewPCG(1, uint64(i))).Int64N(int64(time.Second)))
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		if results[i] = call(ctx, i); results[i] != nil {
			assert.Equal(t, context.DeadlineExceeded, results[i])
			assert.Equal(t, limit, time.Since(start))
		}
	})
	served = len(slices.DeleteFunc(results, func(err error) bool { return err != nil }))
	assert.InDelta(t, 0.5, float64(served)/float64(longLine()), 0.4, "the share that was served")
	return served
}

// arrive starts a call at each interval, whatever has become of the earlier ones, with a time
// limit on each. Once the line has had time to fill, it counts the calls that succeed in one
// second. It checks that a call which fails is not late.
func arrive(t *testing.T, interval, limit time.Duration, call func(ctx context.Context, caller int) error) int {
	var callers sync.WaitGroup
	var served atomic.Int64
	filled := time.Now().Add(2 * limit)
	end := filled.Add(time.Second)
	for caller := 0; time.Now().Before(end); caller++ {
		callers.Go(func() {
			deadline := time.Now().Add(limit)
			ctx, cancel := context.WithDeadline(context.Background(), deadline)
			defer cancel()
			if call(ctx, caller) != nil {
				assert.False(t, time.Now().After(deadline), "it failed late")
			} else if now := time.Now(); now.After(filled) && !now.After(end) {
				served.Add(1)
			}
		})
		time.Sleep(interval)
	}
	callers.Wait()
	return int(served.Load())
}

// repeat makes one call after another until one fails.
func repeat(ctx context.Context, call func(context.Context) error) {
	go func() {
		for call(ctx) == nil {
		}
	}()
}

func together(n int, body func(i int)) {
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { body(i) })
	}
	all.Wait()
}

// every calls f at each interval until stop is called.
func every(interval time.Duration, f func()) (stop func()) {
	var calling sync.WaitGroup
	var stopped atomic.Bool
	calling.Go(func() {
		for time.Sleep(interval); !stopped.Load(); time.Sleep(interval) {
			f()
		}
	})
	return func() {
		stopped.Store(true)
		calling.Wait()
	}
}

// inBackground starts call, and returns once it has ended or is asleep. The channel delivers
// its result.
func inBackground[Result any](call func() Result) <-chan Result {
	result := make(chan Result, 1)
	go func() { result <- call() }()
	synctest.Wait()
	return result
}
