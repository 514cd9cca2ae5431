package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"time"
)

// Most of these run one job with sync's own types and then with ours. To compare the two:
//
//	go test -run '^$' -bench . -count 10 >times.txt
//	benchstat -col /impl times.txt
//
// The manual's figures come from bench/, whose goroutines also work.

func BenchmarkHandOffWait(b *testing.B) {
	besideSyncCond(b, handOff, func(c *Cond, _ context.Context) { c.Wait() })
}

func BenchmarkHandOffWaitContext(b *testing.B) {
	besideSyncCond(b, handOff, func(c *Cond, ctx context.Context) { _ = c.WaitContext(ctx) })
}

func BenchmarkHandOffWaitTimeout(b *testing.B) {
	besideSyncCond(b, handOff, func(c *Cond, _ context.Context) { c.WaitTimeout(time.Hour) })
}

func BenchmarkBroadcastTo100(b *testing.B) {
	besideSyncCond(b, broadcastTo100, func(c *Cond, _ context.Context) { c.Wait() })
}

// Many callers share two slots. An operation is one caller's wait for a slot, and its release.
func BenchmarkContendedMonitor(b *testing.B) {
	const slots = 2
	contend := func(b *testing.B, mu sync.Locker, free *int, awaitRoom, notify func()) {
		b.ReportAllocs()
		b.SetParallelism(8)
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				mu.Lock()
				awaitRoom()
				*free--
				mu.Unlock()
				runtime.Gosched() // others arrive while the slot is in use
				mu.Lock()
				*free++
				notify()
				mu.Unlock()
			}
		})
	}
	b.Run("impl=sync", func(b *testing.B) {
		c, free := sync.NewCond(new(sync.RWMutex)), slots
		contend(b, c.L, &free, func() {
			for free == 0 {
				c.Wait()
			}
		}, c.Signal)
	})
	b.Run("impl=ctxcond", func(b *testing.B) {
		m, ctx, free := new(Monitor), b.Context(), slots
		hasRoom := m.NewGuard(func() bool { return free > 0 })
		contend(b, m, &free, func() { _ = hasRoom.Wait(ctx) }, func() {})
	})
}

func BenchmarkIdleSignalAndBroadcast(b *testing.B) {
	besideSyncCond(b, func(b *testing.B, c anyCond) {
		for b.Loop() {
			c.signal()
			c.broadcast()
		}
	}, nil)
}

func BenchmarkTimeoutThatFires(b *testing.B) {
	b.ReportAllocs()
	c := NewCond(funcLock{})
	for b.Loop() {
		c.WaitTimeout(time.Nanosecond)
	}
}

func BenchmarkTicket(b *testing.B) {
	b.ReportAllocs()
	var c Cond
	for b.Loop() {
		ticket := c.NewTicket()
		c.Signal()
		<-ticket.C
		ticket.Stop()
	}
}

// An anyCond is a sync.Cond or a Cond, with its L.
type anyCond struct {
	*sync.Mutex
	wait, signal, broadcast func()
}

// besideSyncCond runs job on a sync.Cond, which has only Wait, and then on a Cond with wait.
func besideSyncCond(b *testing.B, job func(*testing.B, anyCond), wait func(*Cond, context.Context)) {
	b.Run("impl=sync", func(b *testing.B) {
		b.ReportAllocs()
		mu := new(sync.Mutex)
		c := sync.NewCond(mu)
		job(b, anyCond{mu, c.Wait, c.Signal, c.Broadcast})
	})
	b.Run("impl=ctxcond", func(b *testing.B) {
		b.ReportAllocs()
		mu := new(sync.Mutex)
		c, ctx := NewCond(mu), b.Context() // which can be cancelled, as a request's can
		job(b, anyCond{mu, func() { wait(c, ctx) }, c.Signal, c.Broadcast})
	})
}

// handOff has two goroutines take turns. An operation is one wait, which the other's Signal ends.
func handOff(b *testing.B, c anyCond) {
	var players sync.WaitGroup
	turn := 0
	for player := range 2 {
		players.Go(func() {
			c.Lock()
			defer c.Unlock()
			for mine := player; mine < b.N; mine += 2 {
				for turn != mine {
					c.wait()
				}
				turn++
				c.signal()
			}
		})
	}
	players.Wait()
}

// broadcastTo100 has goroutines meet at a barrier. An operation is one meeting: 100 wait, and
// the last to arrive wakes them.
func broadcastTo100(b *testing.B, c anyCond) {
	const members = 101
	var all sync.WaitGroup
	arrivals := 0
	for range members {
		all.Go(func() {
			c.Lock()
			defer c.Unlock()
			for meeting := range b.N {
				arrivals++
				if arrivals%members == 0 {
					c.broadcast()
				}
				for arrivals/members == meeting {
					c.wait()
				}
			}
		})
	}
	all.Wait()
}
