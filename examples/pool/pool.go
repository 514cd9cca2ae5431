package main

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

var (
	errExhausted = errors.New("no connection came free in time")
	errClosed    = errors.New("pool is closed")
)

// A pool lends out a bounded number of TCP connections to one address.
type pool struct {
	address string

	mu     sync.Mutex
	freed  *ctxcond.Cond // one Signal for each slot that comes back
	free   []net.Conn    // slots that are not lent; nil is a slot yet to be dialled
	closed bool
}

func newPool(address string, size int) *pool {
	p := &pool{address: address, free: make([]net.Conn, size)}
	p.freed = ctxcond.NewCond(&p.mu)
	return p
}

// acquire lends a connection, to be given back with release or discard. It gives
// up when ctx is done, or with errExhausted if none is free within timeout.
func (p *pool) acquire(ctx context.Context, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, errExhausted)
	defer cancel()
	conn, err := p.takeSlot(ctx)
	if err != nil || conn != nil {
		return conn, err
	}
	if conn, err = new(net.Dialer).DialContext(ctx, "tcp", p.address); err != nil {
		p.release(nil)
	}
	return conn, err
}

func (p *pool) takeSlot(ctx context.Context) (net.Conn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// WaitFor puts the condition before ctx. So a waiter that is signalled and
	// cancelled at once takes the slot, and does not leave it free while others sleep.
	if p.freed.WaitFor(ctx, func() bool { return p.closed || len(p.free) > 0 }) != nil {
		return nil, context.Cause(ctx)
	}
	if p.closed {
		return nil, errClosed
	}
	conn := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return conn, nil
}

// release gives back a connection that is fit for reuse, or nil for an empty slot.
func (p *pool) release(conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.closed {
		p.free = append(p.free, conn)
		p.freed.Signal()
	} else if conn != nil {
		conn.Close()
	}
}

// discard closes a connection in an unknown state and frees its slot.
func (p *pool) discard(conn net.Conn) {
	conn.Close()
	p.release(nil)
}

// close fails all waiters and closes the free connections. Those on loan are
// closed when they come back.
func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.free {
		if conn != nil {
			conn.Close()
		}
	}
	p.free, p.closed = nil, true
	p.freed.Broadcast()
}
