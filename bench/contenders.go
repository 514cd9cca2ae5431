package main

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

// A cond is a condition variable behind one interface, so that every contender
// pays for the same indirect calls. Its methods are called with the lock held.
type cond interface {
	wait(ctx context.Context)
	Signal()
	Broadcast()
}

type contender struct {
	name    string
	newCond func(*sync.Mutex) cond
}

var (
	baseline     = contender{"sync.Cond", func(mu *sync.Mutex) cond { return syncCond{sync.NewCond(mu)} }}
	plainWait    = contender{"Wait", func(mu *sync.Mutex) cond { return plainCond{ctxcond.NewCond(mu)} }}
	contextWait  = contender{"WaitContext", func(mu *sync.Mutex) cond { return contextCond{ctxcond.NewCond(mu)} }}
	timeoutWait  = contender{"WaitTimeout", func(mu *sync.Mutex) cond { return timeoutCond{ctxcond.NewCond(mu)} }}
	ticketWait   = contender{"Ticket", func(mu *sync.Mutex) cond { return ticketCond{ctxcond.NewCond(mu)} }}
	recipe       = contender{"context.AfterFunc", func(mu *sync.Mutex) cond { return recipeCond{sync.NewCond(mu)} }}
	closeReplace = contender{"closed channel", func(mu *sync.Mutex) cond { return &channelCond{mu: mu} }}

	// This shows what a Broadcast would take with no relay.
	directWait = contender{"Wait, no relay", func(mu *sync.Mutex) cond { c := ctxcond.NewCond(mu); return directCond{plainCond{c}, c} }}
)

type syncCond struct{ *sync.Cond }

func (c syncCond) wait(context.Context) { c.Wait() }

type plainCond struct{ *ctxcond.Cond }

func (c plainCond) wait(context.Context) { c.Wait() }

type contextCond struct{ *ctxcond.Cond }

func (c contextCond) wait(ctx context.Context) { _ = c.WaitContext(ctx) }

type timeoutCond struct{ *ctxcond.Cond }

func (c timeoutCond) wait(context.Context) { c.WaitTimeout(time.Minute) }

type ticketCond struct{ *ctxcond.Cond }

func (c ticketCond) wait(ctx context.Context) {
	ticket := c.NewTicket()
	c.L.Unlock()
	select {
	case <-ticket.C:
	case <-ctx.Done():
	}
	ticket.Stop()
	c.L.Lock()
}

// directCond broadcasts with SignalN, which wakes every waiter itself.
type directCond struct {
	cond
	line *ctxcond.Cond
}

func (c directCond) Broadcast() { c.line.SignalN(math.MaxInt) }

// recipeCond makes a sync.Cond cancellable by waking everyone on each cancellation.
type recipeCond struct{ *sync.Cond }

func (c recipeCond) wait(ctx context.Context) {
	stop := context.AfterFunc(ctx, func() {
		c.L.Lock()
		c.Broadcast()
		c.L.Unlock()
	})
	c.Wait()
	stop()
}

// channelCond closes a channel to notify, so its Signal wakes everyone too.
type channelCond struct {
	mu      *sync.Mutex
	changed chan struct{} // nil while nobody waits
}

func (c *channelCond) wait(ctx context.Context) {
	if c.changed == nil {
		c.changed = make(chan struct{})
	}
	changed := c.changed
	c.mu.Unlock()
	select {
	case <-changed:
	case <-ctx.Done():
	}
	c.mu.Lock()
}

func (c *channelCond) Signal() { c.Broadcast() }

func (c *channelCond) Broadcast() {
	if c.changed != nil {
		close(c.changed)
		c.changed = nil
	}
}
