package main

import (
	"context"
	"sync"
)

// handOff has two goroutines take turns with Signal.
func handOff(who contender, turnsEach int) (s sample) {
	var mu sync.Mutex
	c, turn := who.newCond(&mu), 0
	s.start()
	spawn(2, func(ctx context.Context, me int) {
		mu.Lock()
		defer mu.Unlock()
		for range turnsEach {
			for turn != me {
				c.wait(ctx)
			}
			turn = 1 - me
			c.Signal()
		}
	})()
	s.stop(2 * turnsEach)
	return s
}

// channelHandOff is the least that a hand-off can cost outside the runtime: a
// channel for each goroutine, and no line, pool or checks.
func channelHandOff(turnsEach int, cancellable bool) (s sample) {
	var mu sync.Mutex
	turn, wakeups := 0, [2]chan struct{}{make(chan struct{}, 1), make(chan struct{}, 1)}
	var waiting [2]bool
	s.start()
	spawn(2, func(ctx context.Context, me int) {
		mu.Lock()
		defer mu.Unlock()
		for range turnsEach {
			for turn != me {
				waiting[me] = true
				mu.Unlock()
				if cancellable {
					select {
					case <-wakeups[me]:
					case <-ctx.Done():
					}
				} else {
					<-wakeups[me]
				}
				mu.Lock()
			}
			if turn = 1 - me; waiting[turn] {
				waiting[turn] = false
				wakeups[turn] <- struct{}{}
			}
		}
	})()
	s.stop(2 * turnsEach)
	return s
}
