package ctxcond

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
)

// These tests are of who runs first after a release. On one processor the scheduler's
// order is fixed, but for a preemption or its occasional look at the global queue. So each
// scene is played many times, and must nearly always end as expected.
func assertUsualOnOneProcessor(t *testing.T, scene func(t *testing.T, m *Monitor) (asExpected bool)) {
	if race.Enabled {
		t.Skip("the race detector shuffles the run queue")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const plays = 40
	expected := 0
	for range plays {
		synctest.Test(t, func(t *testing.T) {
			if scene(t, new(Monitor)) {
				expected++
			}
		})
	}
	assert.Greater(t, expected, plays*3/4)
}

// sleepUntil starts a sleeper under Lock that waits for *flag and then calls served. If owed,
// it has been woken in vain.
func (in mode) sleepUntil(ctx context.Context, m *Monitor, flag *bool, owed bool, served func()) {
	misleading := false
	wait := in.waiting(m, func() bool {
		ready := *flag || misleading
		misleading = false
		return ready
	})
	in.sleepIn(ctx, m, func(ctx context.Context) error {
		defer served()
		return wait(ctx)
	})
	change(m, func() { misleading = owed })
}

func TestChosenWriterRunsBeforeTheReadersOfTheSameRelease(t *testing.T) {
	for via, release := range releases {
		for _, in := range writeModes {
			for _, owed := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s, %s, handed %t", via, in, owed), func(t *testing.T) {
					assertUsualOnOneProcessor(t, func(t *testing.T, m *Monitor) bool {
						const readers = 300 // more than a processor's own queue holds
						var readersCalled atomic.Int64
						done, before := false, int64(-1)
						in.sleepUntil(t.Context(), m, &done, owed, func() { before = readersCalled.Load() })
						wait := readMode.onAGuard().waiting(m, func() bool { readersCalled.Add(1); return done })
						for range readers {
							go readMode.hold(m, func() { assert.NoError(t, wait(context.Background())) })
						}
						synctest.Wait()
						readersCalled.Store(0)
						go writeMode.hold(m, func() { done = true; release(m, t.Context()) })
						synctest.Wait()
						assert.Greater(t, readersCalled.Load(), int64(readers), "all are served in the end")
						if owed {
							return before == 0
						}
						return before <= 2 // by the release, and by the Unlock after an expired wait
					})
				})
			}
		}
	}
}

// startUnrelated makes 200 goroutines ready to run, and returns the count of those that have.
func startUnrelated() *atomic.Int64 {
	ran := new(atomic.Int64)
	for range 200 {
		go ran.Add(1)
	}
	return ran
}

// noneGetsAheadOf reports whether release returns before any unrelated goroutine has run.
func noneGetsAheadOf(release func()) bool {
	ran := startUnrelated()
	release()
	return ran.Load() == 0
}

// eachHandOver plays scene for each kind of release. It calls scene under Lock, when a waiter is
// owed the lock and its condition is true. release ends the caller's hold, and the waiter
// calls inHold in its own.
func eachHandOver(t *testing.T, scene func(release func(inHold func())) (asExpected bool)) {
	for name, release := range map[string]func(m *Monitor, c *Cond, served func() bool){
		"Unlock":                func(m *Monitor, _ *Cond, _ func() bool) {},
		"WaitFor":               func(m *Monitor, _ *Cond, served func() bool) { _ = m.WaitFor(context.Background(), served) },
		"an expired WaitFor":    func(m *Monitor, _ *Cond, _ func() bool) { _ = m.WaitFor(cancelled, isFalse) },
		"a Cond's wait":         func(_ *Monitor, c *Cond, _ func() bool) { c.Wait() },
		"a Cond's expired wait": func(_ *Monitor, c *Cond, _ func() bool) { c.WaitTimeout(0) },
	} {
		t.Run(name, func(t *testing.T) {
			assertUsualOnOneProcessor(t, func(t *testing.T, m *Monitor) bool {
				var inHold func()
				c, done, served := NewCond(m), false, false
				writeMode.sleepUntil(t.Context(), m, &done, true, func() { inHold(); served = true; c.Signal() })
				m.Lock()
				done = true
				return scene(func(f func()) {
					inHold = f
					release(m, c, func() bool { return served })
					m.Unlock()
				})
			})
		})
	}
}

// To start a goroutine, as to send a log line to one, takes the place of whichever was to run next.
func TestWaiterThatIsHandedTheLockRunsFirstWhateverItsReleaserDoesNext(t *testing.T) {
	eachHandOver(t, func(release func(inHold func())) bool {
		ran, before := startUnrelated(), int64(-1)
		release(func() { before = ran.Load() })
		go ran.Add(1)
		synctest.Wait()
		return before == 0
	})
}

func TestReleaseDoesNotGiveWayToUnrelatedGoroutines(t *testing.T) {
	eachHandOver(t, func(release func(inHold func())) bool {
		return noneGetsAheadOf(func() { release(func() {}) })
	})
	t.Run("an expired WaitFor under RLock, with a writer waiting", func(t *testing.T) {
		assertUsualOnOneProcessor(t, func(t *testing.T, m *Monitor) bool {
			m.RLock()
			defer m.RUnlock()
			go writeMode.hold(m, func() {})
			awaitBlockedWriter(t, m)
			return noneGetsAheadOf(func() { _ = m.WaitFor(cancelled, isFalse) })
		})
	})
}

func TestWokenReadersDoNotQueueBehindAWriterAndSoKeepOutTheNext(t *testing.T) {
	assertUsualOnOneProcessor(t, func(t *testing.T, m *Monitor) bool {
		var readers sync.WaitGroup
		defer readers.Wait()
		done := false
		for range 3 {
			readers.Go(func() { assert.NoError(t, readMode.waitFor(t.Context(), m, func() bool { return done })) })
		}
		synctest.Wait()
		writeMode.hold(m, func() { done = true })
		writeMode.hold(m, runtime.Gosched) // the readers run, and find the lock taken
		return lockedAs(m) == ""
	})
}
