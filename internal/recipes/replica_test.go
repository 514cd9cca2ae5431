package recipes

import (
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
		r := NewReplica()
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
		r := NewReplica()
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

func TestReplicaServesTheReadersOfVersionsThatAreSkipped(t *testing.T) {
	for _, applied := range [][]uint64{{100}, {1, 40, 7, 99, 100}, {math.MaxUint64}} {
		synctest.Test(t, func(t *testing.T) {
			r := NewReplica()
			var returned atomic.Uint64
			for i := range uint64(100) {
				go func() {
					if _, err := r.Read(t.Context(), i+1); err == nil {
						returned.Add(1)
					}
				}()
			}
			synctest.Wait()
			for _, version := range applied {
				r.Apply(version, "")
				synctest.Wait()
				assert.Equal(t, min(r.version, 100), returned.Load())
			}
		})
	}
}
