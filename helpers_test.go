package ctxcond

import (
	"context"
	"flag"
	"reflect"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// This file has what several test files use: first for both types, then for a Cond, and then
// for a Monitor.

var long = flag.Bool("long", false, "run the exploration and the scale test at full size")

// never is a limit that no test reaches.
const never = 1000 * time.Hour

var cancelled = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

func isFalse() bool { return false }

// An op is a kind of step in an exploration.
type op string

// advance moves a bubble's clock and lets everything that falls due happen.
func advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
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

// crowdSize is n, or fewer under the race detector, which limits the number of goroutines.
func crowdSize(n int) int {
	if race.Enabled {
		return min(n, 2000)
	}
	return n
}

// copyOf copies c where go vet cannot see it.
func copyOf[T Cond | Monitor | Guard](c *T) *T {
	duplicate := new(T)
	reflect.ValueOf(duplicate).Elem().Set(reflect.ValueOf(c).Elem())
	return duplicate
}

// assertCollected collects only once: a second collection would empty the pool
// of waiters and hide whatever they refer to.
func assertCollected[T any](t *testing.T, p weak.Pointer[T]) {
	t.Helper()
	runtime.GC()
	assert.True(t, p.Value() == nil, "%T is still reachable", p.Value())
}

// liveGoroutines counts with the world stopped. runtime.NumGoroutine does not, and
// so includes thousands of dead goroutines while the collector frees their stacks.
func liveGoroutines() int {
	// A profile with no room at all would return NumGoroutine's estimate.
	n, _ := runtime.GoroutineProfile(make([]runtime.StackRecord, 1))
	return n
}

// For a Cond.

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

func (l *line) addFor(ctx context.Context, ready func() bool) {
	l.addFunc(func() bool { return l.WaitFor(ctx, ready) == nil })
}

// locked runs f with L held.
func (l *line) locked(f func()) {
	l.L.Lock()
	defer l.L.Unlock()
	f()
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

// waitLocked takes L, waits once with m and releases L.
func waitLocked(c *Cond, m method, limit time.Duration) bool {
	c.L.Lock()
	defer c.L.Unlock()
	return m.wait(c, limit)
}

func awaitWaiters(t testing.TB, c *Cond, n int) {
	t.Helper()
	spinUntil(t, "the line reaches its length", func() bool { return c.Waiters() == n })
}

// For a Monitor.

// A mode is one side of a Monitor's lock, and a way to wait under it.
type mode struct {
	name         string
	lock, unlock func(*Monitor)
	guarded      bool // it waits on a Guard, and not in WaitFor
}

var (
	writeMode = mode{name: "Lock", lock: (*Monitor).Lock, unlock: (*Monitor).Unlock}
	readMode  = mode{name: "RLock", lock: (*Monitor).RLock, unlock: (*Monitor).RUnlock}

	writeModes = []mode{writeMode, writeMode.onAGuard()}
	allModes   = append([]mode{readMode, readMode.onAGuard()}, writeModes...)
)

func (in mode) onAGuard() mode {
	in.guarded = true
	return in
}

func (in mode) String() string {
	if in.guarded {
		return "Guard under " + in.name
	}
	return "WaitFor under " + in.name
}

// eachMode runs test for each mode, in a bubble of its own and with a new Monitor.
func eachMode(t *testing.T, test func(*testing.T, *Monitor, mode)) { eachOf(t, allModes, test) }

func eachOf(t *testing.T, modes []mode, test func(*testing.T, *Monitor, mode)) {
	for _, in := range modes {
		t.Run(in.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, new(Monitor), in) })
		})
	}
}

// A waitCall waits for a condition. It is called with the lock held.
type waitCall func(context.Context) error

// waiting returns this mode's wait for ready. On a Guard, all its callers share one.
func (in mode) waiting(m *Monitor, ready func() bool) waitCall {
	if in.guarded {
		return m.NewGuard(ready).Wait
	}
	return func(ctx context.Context) error { return m.WaitFor(ctx, ready) }
}

// hold runs f with m locked in this mode.
func (in mode) hold(m *Monitor, f func()) {
	in.lock(m)
	defer in.unlock(m)
	f()
}

func (in mode) waitFor(ctx context.Context, m *Monitor, ready func() bool) (err error) {
	in.hold(m, func() { err = in.waiting(m, ready)(ctx) })
	return err
}

// A sleeper is a goroutine that waits on a Monitor, and what became of it.
type sleeper struct {
	ended    bool
	returned bool // rather than ending by a panic or Goexit
	err      error
	panicked any
	heldAs   string // the mode in which the Monitor was locked as the wait ended
}

// sleep starts a sleeper in a bubble, and returns once nothing can move.
func (in mode) sleep(ctx context.Context, m *Monitor, ready func() bool) *sleeper {
	return in.sleepIn(ctx, m, in.waiting(m, ready))
}

func (in mode) sleepIn(ctx context.Context, m *Monitor, wait waitCall) *sleeper {
	s := new(sleeper)
	go in.hold(m, func() {
		defer func() { s.ended, s.panicked, s.heldAs = true, recover(), lockedAs(m) }()
		s.err = wait(ctx)
		s.returned = true
	})
	synctest.Wait()
	return s
}

func (s *sleeper) succeeded() bool { return s.returned && s.err == nil }

// lockedAs names the mode in which m is locked, or is empty.
func lockedAs(m *Monitor) string {
	switch {
	case m.mu.TryLock():
		m.mu.Unlock()
		return ""
	case m.writing:
		return writeMode.name
	}
	return readMode.name
}

// change runs f under Lock in a bubble, and returns once nothing can move.
func change(m *Monitor, f func()) {
	writeMode.hold(m, f)
	synctest.Wait()
}

// waitersOn lists everyone in m's lines. Nobody may be changing them.
func waitersOn(m *Monitor) (all []*monitorWaiter) {
	for _, w := range []*monitorWaiter{m.readers.first, m.writers.first} {
		for ; w != nil; w = w.next {
			if all = append(all, w); w.party != nil {
				for follower := w.party.followers.first; follower != nil; follower = follower.next {
					all = append(all, follower)
				}
			}
		}
	}
	return all
}

func sleepersOn(m *Monitor) (n int) {
	for _, w := range waitersOn(m) {
		if w.isAsleep() {
			n++
		}
	}
	return n
}

// A door is a side of a Monitor's lock that a waiter cannot retake until the door is opened.
type door struct {
	sync.Locker
	opened chan struct{}
}

func (g door) Lock() {
	<-g.opened
	g.Locker.Lock()
}

// sleepAtADoor starts a sleeper under Lock that, once woken, stays on its way to the lock
// until open is called. A sleeper that is handed the lock does not stop at the door.
func sleepAtADoor(ctx context.Context, m *Monitor, ready func() bool) (s *sleeper, open func()) {
	g := door{m, make(chan struct{})}
	s = writeMode.sleepIn(ctx, m, func(ctx context.Context) error { return m.wait(ctx, ready, nil, g) })
	return s, func() {
		g.opened <- struct{}{}
		synctest.Wait()
	}
}

// overtaken starts a sleeper at a door, wakes it by setting *flag, and has a newcomer clear
// the flag first. The sleeper is then asleep again, and owed the lock.
func overtaken(ctx context.Context, m *Monitor, flag *bool, ready func() bool) (s *sleeper, open func()) {
	s, open = sleepAtADoor(ctx, m, ready)
	change(m, func() { *flag = true })
	change(m, func() { *flag = false })
	open()
	return s, open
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

// releases are the ways to release the write lock. Each is called with it held.
var releases = map[string]func(*Monitor, context.Context){
	"Unlock":             func(*Monitor, context.Context) {}, // the caller's own follows
	"WaitFor":            func(m *Monitor, ctx context.Context) { _ = m.WaitFor(ctx, isFalse) },
	"an expired WaitFor": func(m *Monitor, _ context.Context) { _ = m.WaitFor(cancelled, isFalse) },
}

//go:noinline
func failOnALargeFrame(fail func(), i int) bool {
	var frame [8 << 10]bool
	frame[i%len(frame)] = true
	fail()
	return frame[0]
}

// assertUsualOnOneProcessor is for tests of who runs first. On one processor the scheduler's
// order is fixed, but for a preemption or its occasional look at the global queue. So each
// scene is played many times, and must nearly always end as expected.
func assertUsualOnOneProcessor(t *testing.T, want string, scene func(t *testing.T, m *Monitor) (asExpected bool)) {
	t.Helper()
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
	if expected <= plays*3/4 {
		t.Errorf("expected %s in more than %d of %d plays, but saw it in %d.\n"+
			"This rests on the order in which one processor runs goroutines, which Go does not promise. "+
			"If the library has not changed, Go's scheduler may have.", want, plays*3/4, plays, expected)
	}
}
