package ctxcond

import (
	"context"
	"fmt"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
)

// These tests are of the order in which callers of Lock and RLock take turns, which on a Monitor
// must be a sync.RWMutex's.

// goUntilBlocked starts f, and returns once it is blocked on a lock. synctest.Wait cannot tell
// that, and a goroutine dump orders nothing in the eyes of the race detector.
func goUntilBlocked(t *testing.T, all *sync.WaitGroup, f func()) {
	dump, id := make([]byte, 1<<20), make(chan string, 1)
	all.Go(func() {
		id <- strings.Fields(string(dump[:runtime.Stack(dump, false)]))[1]
		f()
	})
	blocked := regexp.MustCompile(fmt.Sprintf(`goroutine %s \[sync\.(RW)?Mutex\.`, <-id))
	spinUntil(t, "a goroutine blocks on a lock", func() bool { return blocked.Match(dump[:runtime.Stack(dump, true)]) })
}

// awaitBlockedWriter returns once a writer waits for m, which is locked for reading.
func awaitBlockedWriter(t *testing.T, m *Monitor) {
	spinUntil(t, "a writer keeps readers out", func() bool {
		if !m.TryRLock() {
			return true
		}
		m.RUnlock()
		return false
	})
}

func holding(l sync.Locker, f func()) {
	l.Lock()
	defer l.Unlock()
	f()
}

// Reads are kept out only once the second writer has run, so the scheduler's order matters.
func TestEachQueuedReaderPassesABlockedLockOnce(t *testing.T) {
	const readers, mostReadsEach = 8, 100
	eachRWLock(t, func(t *testing.T, l rwLock) {
		assertUsualOnOneProcessor(t, func(t *testing.T, _ *Monitor) bool {
			var all sync.WaitGroup
			var reads, passed atomic.Int64
			l.Lock()
			for range readers {
				goUntilBlocked(t, &all, func() {
					for range mostReadsEach {
						holding(l.RLocker(), func() { reads.Add(1) })
					}
				})
			}
			goUntilBlocked(t, &all, func() { holding(l, func() { passed.Store(reads.Load()) }) })
			l.Unlock()
			all.Wait()
			return passed.Load() == readers
		})
	})
}

func TestReadersThatQueuedBehindOneWriterEnterTogetherThoughAnotherQueuedBetween(t *testing.T) {
	eachRWLock(t, func(t *testing.T, l rwLock) {
		var all sync.WaitGroup
		var inside atomic.Int64
		leave := make(chan struct{})
		read := func() { holding(l.RLocker(), func() { inside.Add(1); <-leave }) }
		l.Lock()
		goUntilBlocked(t, &all, read)
		goUntilBlocked(t, &all, func() { holding(l, func() { assert.EqualValues(t, 2, inside.Load()) }) })
		goUntilBlocked(t, &all, read)
		l.Unlock()
		spinUntil(t, "the readers meet", func() bool { return inside.Load() == 2 })
		close(leave)
		all.Wait()
	})
}

// This is the price of that order, which the manual warns of.
func TestWaitsUnderLockThatTimeOutTogetherEachWaitForOneRead(t *testing.T) {
	const waits = 5
	var m Monitor
	var all sync.WaitGroup
	ctx, expire := context.WithCancel(t.Context())
	returned, reading := 0, make(chan struct{})
	for range waits {
		m.Lock() // handed to the goroutine, whose wait releases it
		all.Go(func() {
			defer m.Unlock()
			assert.Error(t, m.WaitFor(ctx, isFalse))
			returned++
		})
	}
	m.RLock()
	expire()
	for reads := range waits {
		assert.Equal(t, reads, returned)
		awaitBlockedWriter(t, &m)
		goUntilBlocked(t, &all, func() { m.RLock(); reading <- struct{}{} }) // the next turn of the loop unlocks
		m.RUnlock()
		<-reading
	}
	m.RUnlock()
	all.Wait()
}

// In each program, one goroutine writes a variable and then another reads it. All that lies
// between the two is a use of the lock that promises no order.
func TestLockHidesNoRaceFromTheRaceDetector(t *testing.T) {
	if !race.Enabled {
		t.Skip("needs the race detector")
	}
	for name, program := range map[string]func(t *testing.T, l rwLock, all *sync.WaitGroup, write, read func()){
		"blocked RLocks": func(t *testing.T, l rwLock, all *sync.WaitGroup, write, read func()) {
			holding(l, func() {
				goUntilBlocked(t, all, func() { write(); holding(l.RLocker(), func() {}) })
				goUntilBlocked(t, all, func() { holding(l.RLocker(), read) })
			})
		},
		"failed TryLocks": func(t *testing.T, l rwLock, all *sync.WaitGroup, write, read func()) {
			var parking sync.Mutex
			l.RLock()
			holding(&parking, func() {
				goUntilBlocked(t, all, func() { write(); l.TryLock(); holding(&parking, func() {}) })
				goUntilBlocked(t, all, func() { l.TryLock(); read(); holding(&parking, func() {}) })
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachRWLock(t, func(t *testing.T, l rwLock) {
				assert.Regexp(t, `DATA RACE\nRead at .*\n(.+\n)+\nPrevious write`, outputOfFailing(t, func() {
					var all sync.WaitGroup
					shared, seen := 0, 0
					program(t, l, &all, func() { shared = 1 }, func() { seen = shared })
					all.Wait()
					t.Log(seen)
				}))
			})
		})
	}
}
