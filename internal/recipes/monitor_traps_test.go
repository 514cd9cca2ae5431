package recipes

import (
	"context"
	"regexp"
	"runtime"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests are of what the manual warns against on a Monitor.

// A waitForer is a Monitor, or a Cond on one.
type waitForer interface {
	WaitFor(context.Context, func() bool) error
}

func TestWaitForInsideTheOldLoopSpinsWithoutUnlocking(t *testing.T) {
	var mu ctxcond.Monitor
	for _, waiter := range []waitForer{&mu, ctxcond.NewCond(&mu)} {
		items, closed := 0, true
		var producer sync.WaitGroup
		mu.Lock()
		producer.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			items++
		})
		for turn := 0; items == 0 && turn < 1000; turn++ {
			assert.NoError(t, waiter.WaitFor(t.Context(), func() bool { return items > 0 || closed }))
			runtime.Gosched()
		}
		assert.Zero(t, items)
		mu.Unlock()
		producer.Wait()
	}
}

func TestWaitReleasesNeitherAnotherLockNorASecondRLock(t *testing.T) {
	var mu, other ctxcond.Monitor
	for _, extra := range []struct {
		held    sync.Locker
		tryLock func() bool
	}{{&other, other.TryLock}, {mu.RLocker(), mu.TryLock}} {
		synctest.Test(t, func(t *testing.T) {
			go func() {
				extra.held.Lock()
				defer extra.held.Unlock()
				mu.RLock()
				defer mu.RUnlock()
				assert.Error(t, mu.WaitFor(t.Context(), isFalse))
			}()
			synctest.Wait()
			assert.False(t, extra.tryLock())
		})
	}
}

func TestWriterThatTimedOutBehindASlowReaderHoldsUpNewReaders(t *testing.T) {
	var mu ctxcond.Monitor
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error, 1)
	mu.Lock() // handed to the writer, whose wait releases it
	go func() {
		defer mu.Unlock()
		result <- mu.WaitFor(ctx, isFalse)
	}()
	readerGetsIn := func() bool {
		if !mu.TryRLock() {
			return false
		}
		mu.RUnlock()
		return true
	}
	mu.RLock()
	assert.True(t, readerGetsIn())
	cancel()
	require.Eventually(t, func() bool { return !readerGetsIn() }, hang.Limit, time.Millisecond)
	assert.Empty(t, result)
	mu.RUnlock()
	assert.Equal(t, context.Canceled, <-result)
}

//go:noinline
func unlockAsTheWaiter(mu *ctxcond.Monitor) { mu.Unlock() }

//go:noinline
func unlockAsTheEarlierHolder(mu *ctxcond.Monitor) { mu.Unlock() }

func TestMutexProfileChargesAHandedLockToTheWaiter(t *testing.T) {
	defer runtime.SetMutexProfileFraction(runtime.SetMutexProfileFraction(1))
	var mu ctxcond.Monitor
	var all sync.WaitGroup
	calls, wokenInVain := 0, make(chan struct{})
	mu.Lock() // handed to the waiter, whose wait releases it
	all.Go(func() {
		defer unlockAsTheWaiter(&mu)
		assert.NoError(t, mu.WaitFor(t.Context(), func() bool {
			if calls++; calls == 3 {
				close(wokenInVain)
			}
			return calls != 1 && calls != 3 // false on entry, and on its first waking
		}))
	})
	mu.Lock()
	mu.Unlock() //lint:ignore SA2001 this Unlock wakes the waiter
	<-wokenInVain

	mu.Lock()
	all.Go(func() {
		mu.RLock()
		defer mu.RUnlock()
	})
	require.Eventually(t, func() bool {
		dump := make([]byte, 1<<20)
		return strings.Contains(string(dump[:runtime.Stack(dump, true)]), "[sync.RWMutex.RLock")
	}, hang.Limit, time.Millisecond)
	unlockAsTheEarlierHolder(&mu)
	all.Wait()

	var profile strings.Builder
	require.NoError(t, pprof.Lookup("mutex").WriteTo(&profile, 1))
	blames := func(function string) bool {
		return regexp.MustCompile(`sync\.\(\*RWMutex\)\.Unlock.*\n(#.*\n)*#.*` + function).MatchString(profile.String())
	}
	assert.True(t, blames("unlockAsTheWaiter"))
	assert.False(t, blames("unlockAsTheEarlierHolder"))
}

type countingMonitor struct {
	ctxcond.Monitor
	unlocks int
}

func (m *countingMonitor) Unlock() {
	m.unlocks++
	m.Monitor.Unlock()
}

func TestWaitDoesNotCallTheUnlockOfATypeThatEmbedsAMonitor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m countingMonitor
		m.Lock()
		defer m.Unlock()
		go func() { m.Lock(); m.Unlock() }() //lint:ignore SA2001 this Unlock is the change that is waited for
		assert.NoError(t, m.WaitFor(t.Context(), func() bool { return m.unlocks > 0 }))
		assert.Equal(t, 1, m.unlocks, "the other goroutine's, and none for the wait")
	})
}

func TestConditionThatCallsGoexitInADeferredUnlockErasesAPanic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m ctxcond.Monitor
		failing, recovered := false, make(chan bool)
		go func() {
			m.Lock()
			defer m.Unlock()
			_ = m.WaitFor(t.Context(), func() bool {
				if failing {
					runtime.Goexit()
				}
				return false
			})
		}()
		synctest.Wait()
		go func() {
			defer func() { recovered <- recover() != nil }()
			m.Lock()
			defer m.Unlock()
			failing = true
			panic("boom")
		}()
		assert.False(t, <-recovered)
	})
}

func TestUnlockCallsEveryGuardThatHasAWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu ctxcond.Monitor
		calls := 0
		for range 100 {
			guard := mu.NewGuard(func() bool { calls++; return false })
			inBackground(func() error {
				mu.Lock()
				defer mu.Unlock()
				return guard.Wait(t.Context())
			})
		}
		mu.Lock()
		calls = 0
		mu.Unlock()
		assert.Equal(t, 100, calls)
	})
}

func TestCrowdUnderLockMissesAStateThatIsSoonUndoneUnlessEachWaitsForACount(t *testing.T) {
	const crowd = 100
	for counting, want := range map[bool]int{false: 1, true: crowd} {
		synctest.Test(t, func(t *testing.T) {
			var mu ctxcond.Monitor
			refreshing, refreshes, served := true, 0, 0
			idle := mu.NewGuard(func() bool { return !refreshing })
			for range crowd {
				inBackground(func() (err error) {
					mu.Lock()
					defer mu.Unlock()
					if before := refreshes; counting {
						err = mu.WaitFor(t.Context(), func() bool { return refreshes > before })
					} else {
						err = idle.Wait(t.Context())
					}
					if err == nil {
						served, refreshing = served+1, true // as a newcomer that gets the lock next can
					}
					return err
				})
			}
			mu.Lock()
			refreshing, refreshes = false, 1
			mu.Unlock()
			synctest.Wait()
			mu.RLock()
			defer mu.RUnlock()
			assert.Equal(t, want, served)
		})
	}
}
