package ctxcond

import (
	"context"
	"sync"
	"testing"
	"time"
)

// A rival is a condition variable under measurement. newWait gives a goroutine
// its way to wait.
type rival struct {
	mu                *sync.Mutex
	signal, broadcast func()
	newWait           func() func()
}

// compare runs workload on sync.Cond, as the baseline, and on each of our waits.
func compare(b *testing.B, workload func(*testing.B, rival)) {
	b.Run("sync.Cond", func(b *testing.B) {
		mu := new(sync.Mutex)
		c := sync.NewCond(mu)
		workload(b, rival{mu, c.Signal, c.Broadcast, func() func() { return c.Wait }})
	})
	for i, wait := range costedWaits(b.Context(), new(Cond)) {
		b.Run(wait.name, func(b *testing.B) {
			mu := new(sync.Mutex)
			c := NewCond(mu)
			workload(b, rival{mu, c.Signal, c.Broadcast, func() func() {
				ctx, cancel := context.WithCancel(context.Background())
				b.Cleanup(cancel)
				return costedWaits(ctx, c)[i].call
			}})
		})
	}
}

// meet has n goroutines meet repeatedly, b.N waits in all. The last to arrive notifies.
func meet(b *testing.B, r rival, n int, notify func()) {
	b.ReportAllocs()
	arrived, finished := 0, 0
	var wg sync.WaitGroup
	for range n {
		wait := r.newWait()
		wg.Go(func() {
			for round := range b.N / (n - 1) {
				r.mu.Lock()
				if arrived++; arrived == n {
					arrived, finished = 0, finished+1
					notify()
				}
				for finished == round {
					wait()
				}
				r.mu.Unlock()
			}
		})
	}
	wg.Wait()
}

func BenchmarkHandOff(b *testing.B) {
	compare(b, func(b *testing.B, r rival) { meet(b, r, 2, r.signal) })
}

func BenchmarkBarrier(b *testing.B) {
	compare(b, func(b *testing.B, r rival) { meet(b, r, 1000, r.broadcast) })
}

func BenchmarkIdle(b *testing.B) {
	theirs, ours := sync.NewCond(nil), NewCond(nil)
	for _, notify := range []namedCall{
		{"sync.Cond.Signal", theirs.Signal}, {"Signal", ours.Signal},
		{"sync.Cond.Broadcast", theirs.Broadcast}, {"Broadcast", ours.Broadcast},
	} {
		b.Run(notify.name, func(b *testing.B) {
			for b.Loop() {
				notify.call()
			}
		})
	}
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
