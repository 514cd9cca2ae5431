package recipes

import (
	"cmp"
	"context"
	"errors"

	"github.com/ctxcond/ctxcond"
)

var ErrDraining = errors.New("limiter is draining")

type Limiter struct {
	mu       ctxcond.Monitor
	hasRoom  *ctxcond.Guard
	running  int
	waiting  int // for Drain: running can be 0 between two jobs
	draining bool
}

func NewLimiter(slots int) *Limiter {
	if slots < 1 {
		panic("a Limiter needs at least one slot")
	}
	l := new(Limiter)
	l.hasRoom = l.mu.NewGuard(func() bool { return l.running < slots })
	return l
}

// Do waits for a free slot, and runs job in it.
func (l *Limiter) Do(ctx context.Context, job func() error) error {
	if err := l.acquire(ctx); err != nil {
		return err
	}
	defer l.release()
	return job()
}

func (l *Limiter) acquire(ctx context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.draining {
		return ErrDraining
	}
	l.waiting++
	defer func() { l.waiting-- }()
	if err := cmp.Or(l.hasRoom.Wait(ctx), ctx.Err()); err != nil {
		return err
	}
	l.running++
	return nil
}

func (l *Limiter) release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.running--
}

// Drain refuses new jobs for good, and waits for those that are running or waiting.
func (l *Limiter) Drain(ctx context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.draining = true
	return l.mu.WaitFor(ctx, func() bool { return l.running == 0 && l.waiting == 0 })
}
