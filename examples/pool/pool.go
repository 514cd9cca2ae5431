package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

// backendLimit bounds the use of a slot, dialling included. It is apart from the wait
// for the slot, which may have used all of its own time or been given none. A hung call
// holds its slot this long, even after its caller has left or the pool has closed.
const backendLimit = time.Minute

// pingLimit is short so that a connection that has gone silent leaves time for a new one.
const pingLimit = 5 * time.Second

var (
	errExhausted = errors.New("no connection came free in time")
	errClosed    = errors.New("pool is closed")
	errBackend   = errors.New("the call failed, and may have run")
)

// A pool lends out a bounded number of connections, first come, first served.
type pool struct {
	dial func(context.Context) (net.Conn, error)

	mu     sync.Mutex    // never held across a Close, which can block
	freed  *ctxcond.Cond // every waiter claims one slot, so each needs one SignalReady
	free   []net.Conn    // slots that are not lent, the next last; nil is a slot yet to be dialled
	closed bool
}

func newPool(address string, size int) *pool {
	p := &pool{free: make([]net.Conn, size)}
	p.dial = func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", address) }
	p.freed = ctxcond.NewCond(&p.mu)
	return p
}

// use waits up to wait for a slot, and runs call on its connection, at most once. Only
// errors.Is(err, errBackend) tells whether a failed call may have run: a timeout can come
// before the call or during it.
//
// ctx ends only the wait. To interrupt the call would cost a healthy connection, and
// under overload most callers leave in mid-call.
func (p *pool) use(ctx context.Context, wait time.Duration, call func(net.Conn) error) error {
	conn, err := p.acquire(ctx, wait)
	if err != nil {
		return err
	}
	var fit net.Conn // stays nil unless call succeeds
	defer func() { p.release(fit) }()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), backendLimit)
	defer cancel()

	if conn != nil { // the backend may have closed it; to ask costs a round trip for each reuse
		pinging, stop := context.WithTimeout(ctx, pingLimit)
		conn, _ = try(pinging, conn, ping)
		stop()
	}
	if conn == nil { // in the same slot, so as not to queue again
		if conn, err = p.dial(ctx); err != nil {
			return err
		}
	}
	if fit, err = try(ctx, conn, call); err != nil {
		return fmt.Errorf("%w: %w", errBackend, cmp.Or(ctx.Err(), err))
	}
	return nil
}

// try runs call, which it interrupts if ctx ends. It returns conn if that is fit
// for reuse, and otherwise closes it.
func try(ctx context.Context, conn net.Conn, call func(net.Conn) error) (fit net.Conn, err error) {
	defer func() {
		if fit == nil {
			conn.Close()
		}
	}()
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	if err = call(conn); stop() && err == nil {
		_ = conn.SetDeadline(time.Time{}) // clear any that call set; not every conn has deadlines
		return conn, nil
	}
	return nil, err
}

// acquire lends a slot, to be given back with release. It gives up when ctx is
// done, or with errExhausted if none is free within wait.
func (p *pool) acquire(ctx context.Context, wait time.Duration) (conn net.Conn, err error) {
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	p.mu.Lock()
	defer p.mu.Unlock()
	take := func() bool {
		switch last := len(p.free) - 1; {
		case p.closed:
			err = errClosed
		case last < 0:
			return false
		default:
			conn = p.free[last]
			p.free = slices.Delete(p.free, last, last+1) // which, unlike reslicing, lets go of conn
		}
		return true
	}
	// Nobody is waiting for a slot that is free, so even a cancelled caller gets it: it
	// may only have half-closed. Once in line, it leaves the slot to the next.
	if !take() && p.freed.WaitClaim(waiting, func() bool { return ctx.Err() == nil && take() }) != nil {
		return nil, cmp.Or(ctx.Err(), errExhausted) // not ctx's cause, which may be another call's errBackend
	}
	return conn, err
}

// release gives back a slot, with a connection that is fit for reuse or with nil.
func (p *pool) release(conn net.Conn) {
	p.mu.Lock()
	closed, at := p.closed, len(p.free)
	if conn == nil {
		at = 0 // the idle connections may work even if the backend takes no new ones
	}
	if !closed {
		p.free = slices.Insert(p.free, at, conn)
		p.freed.SignalReady()
	}
	p.mu.Unlock()
	if closed && conn != nil {
		conn.Close()
	}
}

// close fails all waiters and closes the free connections. Those on loan are closed
// when they come back. Give it to Server.RegisterOnShutdown.
func (p *pool) close() {
	p.mu.Lock()
	free := p.free
	p.free, p.closed = nil, true
	p.mu.Unlock()
	p.freed.Broadcast()
	var closing sync.WaitGroup
	for _, conn := range free {
		if conn != nil {
			closing.Go(func() { conn.Close() })
		}
	}
	closing.Wait()
}
