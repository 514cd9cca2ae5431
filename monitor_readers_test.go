package ctxcond

import (
	"context"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// These tests are of how callers of RLock and of Lock queue for a Monitor. They use the real
// clock, since a goroutine that waits for a lock stops a bubble's.

// The sleep is the read's work, and orders nothing. A lock that lets its queued readers in between
// every two writers, as sync.RWMutex does, gives four reads for each wait.
func TestWaitsThatTimeOutTogetherWaitForAFewReadsAndNotOneEach(t *testing.T) {
	const waits, readers = 200, 4
	for _, in := range writeModes {
		var m Monitor
		var writing, reading sync.WaitGroup
		var reads atomic.Int64
		timeout, expire := context.WithCancel(t.Context())
		wait := in.waiting(&m, isFalse)
		for range waits {
			m.Lock() // handed to the goroutine, whose wait releases it
			writing.Go(func() {
				defer m.Unlock()
				assert.Error(t, wait(timeout))
			})
		}
		finished := make(chan struct{})
		for range readers {
			reading.Go(func() {
				for !received(finished) {
					readMode.hold(&m, func() { time.Sleep(5 * time.Millisecond); reads.Add(1) })
				}
			})
		}
		spinUntil(t, "the readers are busy", func() bool { return reads.Load() >= readers })
		before := reads.Load()
		expire()
		writing.Wait()
		assert.Less(t, reads.Load()-before, int64(waits/2), in)
		close(finished)
		reading.Wait()
	}
}

// awaitBlockedReaders returns once n goroutines are asleep in a call of RLock.
func awaitBlockedReaders(t *testing.T, n int) {
	dump := make([]byte, 1<<20)
	spinUntil(t, "the readers block", func() bool {
		blocked := 0
		for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
			if strings.Contains(stack, " [sync.") && strings.Contains(stack, ").RLock(") {
				blocked++
			}
		}
		return blocked == n
	})
}

func TestReadersQueueBehindAWaitingWriterAndThenAllHoldTheLockAtOnce(t *testing.T) {
	const readers = 10
	for _, l := range []rwLock{new(sync.RWMutex), new(Monitor)} {
		var all sync.WaitGroup
		var holding atomic.Int64
		written, leave := false, make(chan struct{})
		l.RLock()
		all.Go(func() { l.Lock(); written = true; l.Unlock() })
		spinUntil(t, "the writer holds back readers", func() bool {
			if !l.TryRLock() {
				return true
			}
			l.RUnlock()
			return false
		})
		for range readers {
			all.Go(func() {
				l.RLock()
				defer l.RUnlock()
				assert.True(t, written)
				holding.Add(1)
				<-leave
			})
		}
		awaitBlockedReaders(t, readers)
		l.RUnlock()
		spinUntil(t, "all the readers hold the lock", func() bool {
			if holding.Load() > 0 && assert.True(t, l.TryRLock(), "there is no writer, though readers may still queue") {
				l.RUnlock()
			}
			return holding.Load() == readers
		})
		close(leave)
		all.Wait()
	}
}
