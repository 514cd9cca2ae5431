package ctxcond

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCancellationBeforeTheWaiterParksEndsTheWait(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithCancel(t.Context())
		l.L.Lock()
		l.lock.afterUnlock = cancel
		assert.Equal(t, context.Canceled, l.WaitContext(ctx))
		assert.Zero(t, l.Waiters())
	})
}

func TestWaitContextReturnsErrAndNotTheCause(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, errors.New("cause"))
		defer cancel()
		l.L.Lock()
		assert.Equal(t, context.DeadlineExceeded, l.WaitContext(ctx), "expired while waiting")
		assert.Equal(t, context.DeadlineExceeded, l.WaitContext(ctx), "expired on entry")
	})
}

func TestNilArgumentPanicsLeavingLAndTheLineAlone(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		l.add(plainWait, never)
		l.L.Lock()
		defer l.L.Unlock()
		uses := l.lock.uses.Load()
		assert.PanicsWithValue(t, "ctxcond: wait with nil context", func() { _ = l.WaitContext(nilContext) })
		assert.PanicsWithValue(t, "ctxcond: wait with nil context", func() {
			_ = l.WaitFor(nilContext, func() bool { return true })
		})
		assert.PanicsWithValue(t, "ctxcond: WaitFor with nil ready function", func() { _ = l.WaitFor(t.Context(), nil) })
		assert.PanicsWithValue(t, "ctxcond: wait with nil context", func() {
			_ = l.WaitClaim(nilContext, func() bool { panic("the claim ran") })
		})
		assert.PanicsWithValue(t, "ctxcond: WaitClaim with nil claim function", func() { _ = l.WaitClaim(t.Context(), nil) })
		assert.Equal(t, uses, l.lock.uses.Load())
		assert.Equal(t, 1, l.Waiters())
	})
}

// The functions are written at the call, as users write them. Each is kept where a
// notifier can run it, so it escapes, and so does a variable that it assigns.
func TestConditionsAndClaimsAllocateOnlyTheCallersClosure(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for name, notify := range notifications {
		ctx, c, free := t.Context(), new(Cond), 0
		c.L = funcLock{unlock: func() { free = 1; notify(c) }}
		for atFirst, how := range []string{"ended by " + name, "already true"} {
			allocations := func(call func()) float64 {
				return testing.AllocsPerRun(100, func() { free = atFirst; call() })
			}
			assert.EqualValues(t, 1, allocations(func() {
				_ = c.WaitFor(ctx, func() bool { return free > 0 })
			}), "WaitFor %s", how)
			assert.EqualValues(t, 1, allocations(func() {
				_ = c.WaitClaim(ctx, func() bool {
					if free == 0 {
						return false
					}
					free--
					return true
				})
			}), "WaitClaim %s", how)
			assert.EqualValues(t, 2, allocations(func() {
				taken := 0
				_ = c.WaitClaim(ctx, func() bool {
					taken, free = free, 0
					return taken > 0
				})
			}), "WaitClaim with a result, %s", how)
			madeOnce := func() bool { return free > 0 }
			assert.Zero(t, allocations(func() { _ = c.WaitFor(ctx, madeOnce) }), "WaitFor with one closure, %s", how)
			assert.Zero(t, allocations(func() {
				for free == 0 && c.WaitContext(ctx) == nil {
				}
			}), "a loop over WaitContext %s", how)
		}
	}
}

// WaitFor.

func TestWaitForATrueConditionSucceedsWithoutReleasingLEvenIfCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c := NewCond(funcLock{unlock: func() { t.Error("L was released") }})
	assert.NoError(t, c.WaitFor(ctx, func() bool { return true }))
}

func TestWaitForChecksFirstAfterEachWakeUpAndOnceAfterExpiryHoldingL(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithCancel(t.Context())
		checks := 0
		l.addFor(ctx, func() bool {
			assert.True(t, l.lock.isHeld())
			checks++
			return false
		})
		for want, event := range []func(){func() {}, l.Signal, l.Broadcast} {
			event()
			l.expect(t, asleep)
			l.locked(func() { assert.Equal(t, want+1, checks) })
		}
		cancel()
		l.expect(t, gaveUp)
		assert.Equal(t, 4, checks)
	})
}

func TestWaitForSucceedsIfTheConditionCameTrueUnannouncedBeforeItGaveUp(t *testing.T) {
	for _, limit := range []time.Duration{0, time.Second} {
		inBubble(t, func(t *testing.T, l *line) {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			ready := false
			l.L.Lock()
			l.lock.afterUnlock = func() { ready = true }
			assert.NoError(t, l.WaitFor(ctx, func() bool { return ready }))
		})
	}
}

func TestWaitForFailsIfNotifiedAndCancelledWhileTheConditionIsFalse(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ctx, cancel := context.WithCancelCause(t.Context())
		l.L.Lock()
		l.lock.afterUnlock = func() { l.Signal(); cancel(assert.AnError) }
		assert.Equal(t, context.Canceled, l.WaitFor(ctx, func() bool { return false }))
		assert.True(t, l.lock.isHeld())
	})
}

func TestWaitForWokenInVainRejoinsAtTheBack(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ready := false
		l.addFor(t.Context(), func() bool { return ready })
		l.add(plainWait, never)
		l.Signal()
		l.expect(t, asleep, asleep)
		l.locked(func() { ready = true })
		l.Signal()
		l.expect(t, asleep, woken)
	})
}

func TestWaitForPickedBySignalReadyChecksItsConditionAgain(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		ready := false
		l.addFor(t.Context(), func() bool { return ready })
		l.locked(func() {
			ready = true
			assert.True(t, l.SignalReady())
			ready = false
		})
		l.expect(t, asleep)
	})
}

// WaitClaim.

func TestClaimThatSucceedsAtOnceKeepsLEvenIfCancelled(t *testing.T) {
	withBudget(t, func(t *testing.T, b *budget) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		b.free = 2
		b.L.Lock()
		assert.True(t, b.claim(ctx, 1, eager))
		assert.Equal(t, 1, b.free)
		assert.EqualValues(t, 1, b.lock.uses.Load())
	})
}

func TestClaimSucceedsOnceWhoeverNotifies(t *testing.T) {
	eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
		b.addClaim(t.Context(), 1)
		b.release(0, notify)
		b.expect(t, asleep)
		b.release(5, notify)
		b.expect(t, woken)
		b.expectFree(4)
		assert.Equal(t, 3, b.runs, "on entry and once for each notification")
	})
}

func TestClaimRunsOnceMoreAfterExpiry(t *testing.T) {
	for _, limit := range []time.Duration{0, time.Second} {
		for _, unannounced := range []int{0, 1} {
			withBudget(t, func(t *testing.T, b *budget) {
				ctx, cancel := context.WithTimeoutCause(t.Context(), limit, assert.AnError)
				defer cancel()
				b.L.Lock()
				b.lock.afterUnlock = func() { b.free = unannounced }
				assert.Equal(t, unannounced == 1, b.claim(ctx, 1, eager))
				assert.Equal(t, 2, b.runs)
			})
		}
	}
}

func TestWhatIsReleasedIsTheWaitersBeforeANewcomerGetsL(t *testing.T) {
	eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
		b.addClaim(t.Context(), 1)
		b.addFunc(func() bool {
			b.free++
			notify(b.Cond)
			return b.claim(t.Context(), 1, eager)
		})
		b.expect(t, woken, asleep)
	}, claimRunners...)
}

func TestClaimMadeOnAWaitersBehalfStandsThoughItIsCancelled(t *testing.T) {
	eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
		for range 30 { // a select with two ready cases picks at random
			ctx, cancel := context.WithCancel(t.Context())
			b.L.Lock()
			b.lock.afterUnlock = func() { cancel(); b.release(1, notify) }
			assert.True(t, b.claim(ctx, 1, eager))
			b.L.Unlock()
			b.expectFree(0)
		}
	}, claimRunners...)
}

func TestClaimRacingExpiryGivesTheUnitToExactlyOne(t *testing.T) {
	for range 100 {
		eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			b.addClaim(ctx, 1)
			b.addClaim(t.Context(), 1)
			time.Sleep(time.Second) // ends at the same instant as the first wait
			b.release(1, notify)
			require.Contains(t, [][]status{{woken, asleep}, {gaveUp, woken}}, b.settled())
			b.expectFree(0)
		})
	}
}

func TestClaimThatDeclinesBecauseItsContextEndedStrandsNobody(t *testing.T) {
	eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
		ctx, cancel := context.WithCancel(t.Context())
		leaving := false // as if ctx had ended, with the waiters yet to leave the line
		for range 3 {
			b.addFunc(func() bool { return b.claim(ctx, 1, func() bool { return leaving }) })
		}
		b.addClaim(t.Context(), 1)
		b.release(1, func(c *Cond) {
			leaving = true
			notify(c)
			cancel()
		})
		b.expect(t, gaveUp, gaveUp, gaveUp, woken)
	})
}

func TestFailedClaimPassesOnNothingButASignalThatCameTooLate(t *testing.T) {
	for name, test := range map[string]struct {
		notify   func(*Cond)
		tooLate  bool
		passedOn bool
	}{
		"Signal":         {(*Cond).Signal, false, false},
		"late Signal":    {(*Cond).Signal, true, true},
		"late Broadcast": {(*Cond).Broadcast, true, false},
	} {
		withBudget(t, func(t *testing.T, b *budget) {
			ctx, cancel := context.WithCancel(t.Context())
			b.addClaim(ctx, 1)
			b.L.Lock()
			test.notify(b.Cond)
			next, last := b.NewTicket(), b.NewTicket()
			if test.tooLate {
				cancel()
			}
			b.L.Unlock()
			advance(0)
			cancel()
			b.expect(t, gaveUp)
			assert.Equal(t, test.passedOn, received(next.C), name)
			assert.False(t, received(last.C), name)
		})
	}
}

func TestRoomForOneWakesOne(t *testing.T) {
	eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
		want := slices.Repeat([]status{asleep}, 100)
		b.addClaim(t.Context(), 50)
		for i := range 99 {
			b.addClaim(t.Context(), 6+i%5)
		}
		uses := b.lock.uses.Load()
		b.release(10, notify)
		want[1] = woken
		b.expect(t, want...)
		assert.EqualValues(t, 4, b.lock.uses.Load()-uses, "only the notifier and one waiter took L")
		b.expectFree(4)

		b.release(46, notify)
		want[0] = woken // it kept its place
		b.expect(t, want...)
	}, claimRunners...)
}

func TestBroadcastReadyServesClaimsOldestFirstWhileTheyFit(t *testing.T) {
	withBudget(t, func(t *testing.T, b *budget) {
		for _, n := range []int{3, 4, 2, 1, 1} {
			b.addClaim(t.Context(), n)
		}
		b.release(6, func(c *Cond) { assert.Equal(t, 3, c.BroadcastReady()) })
		b.expect(t, woken, asleep, woken, woken, asleep)
		b.expectFree(0)
	})
}

func TestPanicInAClaimReachesTheNotifierAndLosesNoWaiter(t *testing.T) {
	eachNotification(t, func(t *testing.T, b *budget, notify func(*Cond)) {
		broken := true
		b.add(plainWait, never)
		b.addFunc(func() bool {
			return b.claim(t.Context(), 1, func() bool {
				if broken {
					panic("boom")
				}
				return false
			})
		})
		b.addClaim(t.Context(), 1)
		assert.PanicsWithValue(t, "boom", func() { b.release(1, notify) })
		b.expect(t, woken, asleep, asleep)
		broken = false
		b.release(0, notify)
		b.expect(t, woken, woken, asleep)
		b.release(1, notify)
		b.expect(t, woken, woken, woken)
	}, claimRunners...)
}

// A budget is a line of claims on a stock of units. L guards its fields.
type budget struct {
	*line
	t    *testing.T
	free int
	runs int // of every claim
}

func withBudget(t *testing.T, test func(*testing.T, *budget)) {
	inBubble(t, func(t *testing.T, l *line) { test(t, &budget{line: l, t: t}) })
}

// claim waits for n units, which it declines whenever declines says so. It checks
// what WaitClaim promises of every call.
func (b *budget) claim(ctx context.Context, n int, declines func() bool) bool {
	successes, returned := 0, false
	err := b.WaitClaim(ctx, func() bool {
		assert.True(b.t, b.lock.isHeld(), "a claim ran without L")
		assert.False(b.t, returned || successes > 0, "a claim ran after it was finished")
		if b.runs++; b.free < n || declines() {
			return false
		}
		b.free -= n
		successes++
		return true
	})
	returned = true
	if successes == 0 {
		assert.Error(b.t, err)
		assert.Equal(b.t, ctx.Err(), err)
	} else {
		assert.NoError(b.t, err)
	}
	return err == nil
}

func eager() bool { return false }

func (b *budget) addClaim(ctx context.Context, n int) {
	b.addFunc(func() bool { return b.claim(ctx, n, eager) })
}

// release adds n units and notifies, in one hold of L.
func (b *budget) release(n int, notify func(*Cond)) {
	b.locked(func() {
		b.free += n
		notify(b.Cond)
	})
}

func (b *budget) expectFree(want int) {
	b.t.Helper()
	advance(0)
	b.locked(func() { assert.Equal(b.t, want, b.free) })
}

// eachNotification runs test with a budget of its own for each named notification,
// or for all of them.
func eachNotification(t *testing.T, test func(*testing.T, *budget, func(*Cond)), names ...string) {
	for name, notify := range notifications {
		if len(names) == 0 || slices.Contains(names, name) {
			t.Run(name, func(t *testing.T) {
				withBudget(t, func(t *testing.T, b *budget) { test(t, b, notify) })
			})
		}
	}
}

var claimRunners = []string{"SignalReady", "BroadcastReady"}

var nilContext context.Context
