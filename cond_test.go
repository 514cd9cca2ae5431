package ctxcond

import (
	"errors"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

// Code written against sync.Cond's methods compiles against ours.
var _ = []interface {
	Wait()
	Signal()
	Broadcast()
}{sync.NewCond(nil), NewCond(nil)}

func TestCondWorksWithoutTheConstructor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var late Cond
		late.Signal()
		late.L = new(sync.Mutex)
		for _, c := range []*Cond{{L: new(sync.Mutex)}, &late} {
			notified := make(chan bool)
			go func() { notified <- waitLocked(c, timeoutWait, never) }()
			synctest.Wait()
			c.Signal()
			assert.True(t, <-notified)
		}
	})
}

func TestReadersCanStartWaitsConcurrently(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, _ *line, m method) {
		const readers = 50
		var mu sync.RWMutex
		c := NewCond(mu.RLocker())
		var allHoldL sync.WaitGroup
		allHoldL.Add(readers)
		var g errgroup.Group
		for range readers {
			g.Go(func() error {
				c.L.Lock()
				defer c.L.Unlock()
				allHoldL.Done()
				allHoldL.Wait()
				if !m.wait(c, never) {
					return errors.New("gave up")
				}
				return nil
			})
		}
		synctest.Wait()
		for range readers {
			c.Signal()
		}
		require.NoError(t, g.Wait())
		assert.Zero(t, c.Waiters())
	})
}

func TestWaiterIsInLineBeforeLIsReleased(t *testing.T) {
	each(t, allMethods, func(t *testing.T, m method) {
		var c Cond
		inLine := 0
		c.L = funcLock{unlock: func() {
			inLine = c.Waiters()
			c.Signal()
		}}
		inBubble(t, func(t *testing.T, _ *line) {
			assert.True(t, m.wait(&c, never))
			assert.Equal(t, 1, inLine)
		})
	})
}

func TestSignalServesTheOldestWhateverItsMethod(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		methods := slices.Concat(allMethods, allMethods)
		for _, m := range methods {
			l.add(m, never)
		}
		want := slices.Repeat([]status{asleep}, len(methods))
		for i := range want {
			require.Equal(t, len(want)-i, l.Waiters())
			l.Signal()
			want[i] = woken
			l.expect(t, want...)
		}
	})
}

func TestSignalNNotifiesTheOldestAndCountsThem(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		for range 4 {
			l.add(m, never)
		}
		for _, n := range []int{0, -1, math.MinInt} {
			assert.Zero(t, l.SignalN(n))
		}
		l.expect(t, asleep, asleep, asleep, asleep)
		assert.Equal(t, 2, l.SignalN(2))
		l.expect(t, woken, woken, asleep, asleep)
		assert.Equal(t, 2, l.SignalN(math.MaxInt))
		l.expect(t, woken, woken, woken, woken)
		assert.Zero(t, l.SignalN(1))
	})
}

func TestSignalNRacingExpiryCountsExactlyTheSuccesses(t *testing.T) {
	each(t, singleWaits, func(t *testing.T, m method) {
		for range 50 {
			inBubble(t, func(t *testing.T, l *line) {
				for range 10 {
					l.add(m, time.Second)
				}
				time.Sleep(time.Second) // ends at the same instant as the waits
				notified := l.SignalN(5)
				successes := slices.DeleteFunc(l.settled(), func(s status) bool { return s != woken })
				require.Len(t, successes, notified)
			})
		}
	})
}

func TestBroadcastWakesEveryoneInLineAndNoLaterArrival(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		l.add(m, never)
		l.add(m, never)
		l.addFunc(func() bool {
			l.Broadcast()
			return m.wait(l.Cond, never)
		})
		l.expect(t, woken, woken, asleep)
		assert.Equal(t, 1, l.Waiters())
	})
}

func TestNotificationWithNobodyInLineIsForgotten(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		for _, notify := range notifications {
			notify(l.Cond)
		}
		l.add(m, never)
		advance(never - 1)
		l.expect(t, asleep)
	})
}

func TestSignalAfterABroadcastReachesAWaiterThatHasNotParked(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		l.add(m, never)
		l.Broadcast()
		l.expect(t, woken)
		l.lock.afterUnlock = l.Signal
		l.add(m, never)
		l.expect(t, woken, woken)
	})
}

func TestWaiterDoesNotTakeItsOwnSignal(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		var turns []int
		for player := range 2 {
			l.addFunc(func() bool {
				defer l.Signal()
				for range 100 {
					turns = append(turns, player)
					l.Signal()
					if !m.wait(l.Cond, never) {
						return false
					}
				}
				return true
			})
		}
		l.expect(t, woken, woken)
		assert.Equal(t, slices.Repeat([]int{0, 1}, 100), turns)
	})
}

func TestNotifyingNeverTouchesL(t *testing.T) {
	eachInBubble(t, allMethods, func(t *testing.T, l *line, m method) {
		var before []status
		for name, notify := range notifications {
			l.add(m, never)
			l.L.Lock()
			uses := l.lock.uses.Load()
			notify(l.Cond)
			l.expect(t, append(before, asleep)...)
			assert.Equal(t, uses, l.lock.uses.Load(), name)
			l.L.Unlock()
			before = append(before, woken)
			l.expect(t, before...)
		}
	})
}

func TestNotifyingDoesNotBlockOnExpiredWaitersThatNeedL(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.add(m, time.Second)
		l.add(m, time.Second)
		l.L.Lock()
		advance(time.Second)
		l.Signal()
		l.Signal()
		l.Broadcast()
		assert.True(t, l.lock.isHeld())
		l.L.Unlock()
		l.expect(t, gaveUp, gaveUp)
	})
}

// With a Locker that does nothing, the notification is the only edge from the
// write to the read, so the race detector fails this test if it cannot see one.
func TestNotificationSynchronizesBeforeTheWaitItEnds(t *testing.T) {
	for name, notify := range notifications {
		t.Run(name, func(t *testing.T) {
			each(t, allMethods, func(t *testing.T, m method) {
				c := NewCond(funcLock{})
				message, seen := "", make(chan string)
				go func() {
					m.wait(c, never)
					seen <- message
				}()
				awaitWaiters(t, c, 1)
				message = "hello"
				notify(c)
				assert.Equal(t, "hello", <-seen)
			})
		})
	}
}

func TestTicketNumbersPassThe32BitBoundary(t *testing.T) {
	eachInBubble(t, expiringMethods, func(t *testing.T, l *line, m method) {
		l.list.wait, l.list.notify = 1<<32-1, 1<<32-1
		l.add(m, never)
		l.add(m, time.Second)
		l.add(m, never)
		advance(time.Second)
		l.expect(t, asleep, gaveUp, asleep)
		l.Broadcast()
		l.expect(t, woken, gaveUp, woken)
	})
}
