package ctxcond

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/stretchr/testify/require"
)

// never is a limit that no test reaches.
const never = 1000 * time.Hour

// A method is one way to wait once. Its wait is called with L held, gives up
// after limit if it can, and reports whether it was notified.
type method struct {
	name string
	wait func(c *Cond, limit time.Duration) bool
}

var (
	plainWait = method{"Wait", func(c *Cond, _ time.Duration) bool {
		c.Wait()
		return true
	}}
	backgroundWait = method{"WaitContextBackground", func(c *Cond, _ time.Duration) bool {
		return c.WaitContext(context.Background()) == nil
	}}
	contextWait = method{"WaitContext", func(c *Cond, limit time.Duration) bool {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		return c.WaitContext(ctx) == nil
	}}
	timeoutWait  = method{"WaitTimeout", (*Cond).WaitTimeout}
	deadlineWait = method{"WaitDeadline", func(c *Cond, limit time.Duration) bool {
		return c.WaitDeadline(time.Now().Add(limit))
	}}

	conditionWait = method{"WaitFor", untilWoken((*Cond).WaitFor)}
	claimWait     = method{"WaitClaim", untilWoken((*Cond).WaitClaim)}

	ticketWait = method{"Ticket", func(c *Cond, limit time.Duration) bool {
		ticket, expiry := c.NewTicket(), time.After(limit)
		c.L.Unlock()
		defer c.L.Lock()
		defer ticket.Stop()
		select {
		case <-ticket.C:
			return true
		case <-expiry:
			return false
		}
	}}

	// singleWaits can expire and report the outcome of their one place in line.
	singleWaits     = []method{contextWait, timeoutWait, deadlineWait}
	racingMethods   = append([]method{ticketWait}, singleWaits...)
	expiringWaits   = append([]method{conditionWait, claimWait}, singleWaits...)
	allWaits        = append([]method{plainWait, backgroundWait}, expiringWaits...)
	expiringMethods = append([]method{ticketWait}, expiringWaits...)
	allMethods      = append([]method{ticketWait}, allWaits...)

	// notifications each notify a lone waiter.
	notifications = map[string]func(*Cond){
		"Signal":         (*Cond).Signal,
		"SignalN":        func(c *Cond) { c.SignalN(1) },
		"Broadcast":      (*Cond).Broadcast,
		"BroadcastReady": func(c *Cond) { c.BroadcastReady() },
		"SignalReady":    func(c *Cond) { c.SignalReady() },
	}
)

// A conditionalWait is WaitFor or WaitClaim.
type conditionalWait func(*Cond, context.Context, func() bool) error

// untilWoken waits on the condition that the wait has ended other than by expiry.
// It cannot tell who won a race, so it suits only tests that have none.
func untilWoken(wait conditionalWait) func(*Cond, time.Duration) bool {
	return func(c *Cond, limit time.Duration) bool {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		checks := 0
		return wait(c, ctx, func() bool {
			checks++
			return checks > 1 && ctx.Err() == nil
		}) == nil
	}
}

// each runs test once for every method, on the real clock.
func each(t *testing.T, methods []method, test func(*testing.T, method)) {
	for _, m := range methods {
		t.Run(m.name, func(t *testing.T) { test(t, m) })
	}
}

// eachInBubble runs test once for every method, with a bubble and line of its own.
func eachInBubble(t *testing.T, methods []method, test func(*testing.T, *line, method)) {
	each(t, methods, func(t *testing.T, m method) {
		inBubble(t, func(t *testing.T, l *line) { test(t, l, m) })
	})
}

// inBubble runs test in a bubble and then releases whoever it left in line.
func inBubble(t *testing.T, test func(*testing.T, *line)) {
	synctest.Test(t, func(t *testing.T) {
		lock := &hookLock{held: make(chan struct{}, 1)}
		l := &line{Cond: NewCond(lock), lock: lock}
		defer l.Broadcast()
		test(t, l)
	})
}

// A hookLock is a mutex that blocks durably in a bubble, counts its use, and
// lets a test act between the release of L and parking. The hook runs once.
type hookLock struct {
	held        chan struct{}
	uses        atomic.Int64 // calls of Lock and Unlock
	afterUnlock func()
}

func (l *hookLock) Lock() {
	l.held <- struct{}{}
	l.uses.Add(1)
}

func (l *hookLock) Unlock() {
	if !l.isHeld() {
		panic("unlock of unlocked hookLock")
	}
	l.uses.Add(1)
	hook := l.afterUnlock
	l.afterUnlock = nil
	<-l.held
	if hook != nil {
		hook()
	}
}

func (l *hookLock) isHeld() bool { return len(l.held) == 1 }

// funcLock is a Locker made of two functions, either of which may be nil.
type funcLock struct{ lock, unlock func() }

func (l funcLock) Lock() {
	if l.lock != nil {
		l.lock()
	}
}

func (l funcLock) Unlock() {
	if l.unlock != nil {
		l.unlock()
	}
}

// lockersThatCall make a Locker that calls f in the named method, and does no more.
var lockersThatCall = map[string]func(f func()) funcLock{
	"Unlock": func(f func()) funcLock { return funcLock{unlock: f} },
	"Lock":   func(f func()) funcLock { return funcLock{lock: f} },
}

// A status is what has become of a goroutine that waits.
type status string

const (
	asleep status = "asleep"
	woken  status = "woken"
	gaveUp status = "gave up"
)

// A line is a Cond in a bubble, with a record of the goroutines sent to wait on it.
type line struct {
	*Cond
	lock *hookLock

	mu       sync.Mutex
	statuses []status
}

// add starts a goroutine that waits with m, and returns once it is asleep or done.
func (l *line) add(m method, limit time.Duration) {
	l.addFunc(func() bool { return m.wait(l.Cond, limit) })
}

func (l *line) addFunc(wait func() (notified bool)) {
	l.mu.Lock()
	i := len(l.statuses)
	l.statuses = append(l.statuses, asleep)
	l.mu.Unlock()
	go func() {
		l.L.Lock()
		defer l.L.Unlock()
		result := gaveUp
		if wait() {
			result = woken
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.statuses[i] = result
	}()
	synctest.Wait()
}

// settled returns every goroutine's status, in order of arrival, once none can move.
func (l *line) settled() []status {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	return append([]status(nil), l.statuses...)
}

func (l *line) expect(t *testing.T, want ...status) {
	t.Helper()
	require.Equal(t, want, l.settled())
}

// advance moves a bubble's clock and lets everything that falls due happen.
func advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// waitLocked takes L, waits once with m and releases L.
func waitLocked(c *Cond, m method, limit time.Duration) bool {
	c.L.Lock()
	defer c.L.Unlock()
	return m.wait(c, limit)
}

// received receives from ch if that would not block, and reports whether it did.
func received(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

// spinUntil yields until cond holds. The time limit only turns a hang into a failure.
func spinUntil(t testing.TB, what string, cond func() bool) {
	t.Helper()
	for start := realTime(); !cond(); runtime.Gosched() {
		if realTime().Sub(start) > hang.Limit {
			require.FailNow(t, "never happened: "+what)
		}
	}
}

// realTime moves even in a bubble, whose clock stands still while a goroutine spins.
func realTime() time.Time {
	var now syscall.Timeval
	_ = syscall.Gettimeofday(&now) // it fails only for a bad address
	return time.Unix(0, now.Nano())
}

func awaitWaiters(t testing.TB, c *Cond, n int) {
	t.Helper()
	spinUntil(t, "the line reaches its length", func() bool { return c.Waiters() == n })
}
