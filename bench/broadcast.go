package main

import (
	"context"
	"runtime"
	"sync"
	"time"
)

// warmUpRounds go unmeasured: they grow stacks and fill pools.
const warmUpRounds = 3

// barrier has a crowd meet repeatedly. The last to arrive broadcasts.
func barrier(who contender, rounds int) (s sample) {
	var mu sync.Mutex
	c, arrived, finished := who.newCond(&mu), 0, 0
	spawn(crowd, func(ctx context.Context, _ int) {
		for round := range warmUpRounds + rounds {
			mu.Lock()
			if arrived++; arrived == crowd {
				arrived = 0
				switch finished++; finished {
				case warmUpRounds:
					s.start()
				case warmUpRounds + rounds:
					s.stop(rounds * crowd)
				}
				c.Broadcast()
			}
			for finished == round {
				c.wait(ctx)
			}
			mu.Unlock()
		}
	})()
	return s
}

// A fanOut is one Broadcast to parked waiters that each work, without the lock, and
// then wait again.
type fanOut struct {
	waiters, spins int
	collect        bool // collect garbage before each Broadcast, as a long wait would see
}

// settleTime lets the last waiter park, and a processor with no work go to sleep.
const settleTime = 200 * time.Microsecond

// run times each Broadcast until the last waiter has done its work.
func (f fanOut) run(who contender, rounds int) (s sample) {
	var mu sync.Mutex
	var working sync.WaitGroup
	c, parked, released := who.newCond(&mu), 0, 0
	defer spawn(f.waiters, func(ctx context.Context, _ int) {
		for round := range warmUpRounds + rounds {
			mu.Lock()
			for parked++; released == round; {
				c.wait(ctx)
			}
			mu.Unlock()
			spin(f.spins)
			working.Done()
		}
	})()
	var elapsed time.Duration
	for round := range warmUpRounds + rounds {
		if round == warmUpRounds {
			elapsed = 0
			s.start() // only to count allocations: it stops the world, so is kept clear of each Broadcast
		}
		lockWhen(&mu, &parked, f.waiters)
		if f.collect {
			runtime.GC()
		}
		time.Sleep(settleTime)
		working.Add(f.waiters)
		parked, released = 0, round+1
		started := time.Now()
		c.Broadcast()
		mu.Unlock()
		working.Wait()
		elapsed += time.Since(started)
	}
	s.stop(rounds * f.waiters)
	s.elapsed = elapsed
	return s
}
