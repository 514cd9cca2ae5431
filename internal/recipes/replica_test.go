package recipes

import (
	"cmp"
	"context"
	"math"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func TestReplicaAnswersEachOfALongLineAsItsVersionArrives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const versions, interval = 100, 10 * time.Millisecond
		var r Replica
		var writer sync.WaitGroup
		defer writer.Wait()
		start := time.Now()
		writer.Go(func() {
			for version := range versions + 1 {
				r.Apply(uint64(version), strconv.Itoa(version))
				r.Apply(0, "stale")
				time.Sleep(interval)
			}
		})
		burstWithTimeouts(t, func(ctx context.Context, caller int) error {
			version := 1 + caller%versions
			text, err := r.Read(ctx, uint64(version))
			if err == nil {
				assert.Equal(t, strconv.Itoa(version), text)
				assert.Equal(t, time.Duration(version)*interval, time.Since(start))
			}
			return err
		})
	})
}

func TestReadersThatComeStraightBackSeeEveryVersionAndDoNotDelayTheWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r Replica
		go func() {
			for version := range uint64(100) {
				time.Sleep(10 * time.Millisecond)
				r.Apply(version+1, "")
			}
		}()
		next := make([]uint64, 64)
		s := comeStraightBack(len(next), time.Second, func(ctx context.Context, caller int) error {
			next[caller]++
			_, err := r.Read(ctx, next[caller])
			return err
		})
		for i := range next {
			assert.Equal(t, 100, s.turns[i])
			assert.Equal(t, 10*time.Millisecond, s.longest[i])
		}
	})
}

// The state is undone as soon as the lock can be had again. Whether a waiter is in time is
// a race that it nearly always loses, so the worst of many tries is what counts.
func TestStateThatDoesNotLastCanBeMissedUnderRLockButOnlyOnceUnderLock(t *testing.T) {
	pulsesToServe := func(side func(*ctxcond.Monitor) sync.Locker) (pulses int) {
		synctest.Test(t, func(t *testing.T) {
			var mu ctxcond.Monitor
			on, served := false, false
			go func() {
				side(&mu).Lock()
				defer side(&mu).Unlock()
				served = mu.WaitFor(t.Context(), func() bool { return on }) == nil
			}()
			for synctest.Wait(); !served && pulses < 3; synctest.Wait() {
				for _, state := range []bool{true, false} {
					mu.Lock()
					on = state
					mu.Unlock()
				}
				pulses++
			}
		})
		return pulses
	}
	mostUnder := func(side func(*ctxcond.Monitor) sync.Locker) (most int) {
		for range 1000 {
			most = max(most, pulsesToServe(side))
		}
		return most
	}
	assert.Equal(t, 3, mostUnder((*ctxcond.Monitor).RLocker))
	assert.Equal(t, 2, mostUnder(func(m *ctxcond.Monitor) sync.Locker { return m }))
}

// A boardOfVersions follows the manual's advice for a Replica with many readers.
type boardOfVersions struct {
	mu      sync.Mutex
	version uint64
	watches map[uint64]*watch
}

func (b *boardOfVersions) apply(version uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	old := b.version
	b.version = max(old, version)
	if passed := b.version - old; passed <= uint64(len(b.watches)) {
		for i := range passed {
			if w := b.watches[old+1+i]; w != nil {
				w.changed.Broadcast()
			}
		}
		return
	}
	for wanted, w := range b.watches {
		if wanted <= b.version {
			w.changed.Broadcast()
		}
	}
}

func (b *boardOfVersions) await(ctx context.Context, atLeast uint64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	w := cmp.Or(b.watches[atLeast], &watch{changed: ctxcond.Cond{L: &b.mu}})
	b.watches[atLeast] = w
	w.callers++
	defer func() {
		if w.callers--; w.callers == 0 {
			delete(b.watches, atLeast)
		}
	}()
	return w.changed.WaitFor(ctx, func() bool { return b.version >= atLeast })
}

func TestCondForEachVersionServesTheReadersOfVersionsThatAreSkipped(t *testing.T) {
	for _, applied := range [][]uint64{{100}, {1, 40, 7, 99, 100}, {math.MaxUint64}} {
		synctest.Test(t, func(t *testing.T) {
			b := boardOfVersions{watches: map[uint64]*watch{}}
			var returned atomic.Uint64
			for i := range uint64(100) {
				go func() {
					if b.await(t.Context(), i+1) == nil {
						returned.Add(1)
					}
				}()
			}
			synctest.Wait()
			for _, version := range applied {
				b.apply(version)
				synctest.Wait()
				assert.Equal(t, min(b.version, 100), returned.Load())
			}
			assert.Empty(t, b.watches)
		})
	}
}
