package ctxcond

import (
	"sync"
	"testing"
	"time"
)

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
