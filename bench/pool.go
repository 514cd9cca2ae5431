package main

import (
	"context"
	"runtime"
	"slices"
	"time"
)

// borrow has many workers share the loans, yielding while they hold a slot.
func borrow(pool slots, workers, loans int) (s sample) {
	loansEach := loans / workers
	s.start()
	spawn(workers, func(ctx context.Context, _ int) {
		for range loansEach {
			_ = pool.acquire(ctx)
			runtime.Gosched()
			pool.release()
			runtime.Gosched() // or, in an unfair pool, it would take the slot straight back
		}
	})()
	s.stop(workers * loansEach)
	return s
}

// takeTurns has callers that yield and work while they hold a slot, as a call that does
// I/O would, and then come straight back.
func takeTurns(pool slots, callers, turns, spins int) (s sample) {
	s.start()
	spawn(callers, func(ctx context.Context, _ int) {
		for range turns {
			_ = pool.acquire(ctx)
			runtime.Gosched()
			spin(spins)
			pool.release()
		}
	})()
	s.stop(callers * turns)
	return s
}

// longestWait overloads a pool for a while with workers that each hold a slot for a
// millisecond and ask again at once. Its sample is the longest that any waited.
func longestWait(pool slots, overload time.Duration) sample {
	longest, end := make([]time.Duration, 64), time.Now().Add(overload)
	spawn(len(longest), func(ctx context.Context, i int) {
		for asked := time.Now(); asked.Before(end); asked = time.Now() {
			_ = pool.acquire(ctx)
			longest[i] = max(longest[i], time.Since(asked))
			time.Sleep(time.Millisecond)
			pool.release()
		}
	})()
	return sample{elapsed: slices.Max(longest), operations: 1}
}
