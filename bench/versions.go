package main

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// A versioned is a number that grows, and that watchers wait for.
type versioned interface {
	publish()
	await(ctx context.Context, version int)
}

type monitorVersion struct {
	mu      ctxcond.Monitor
	version int
}

func (v *monitorVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
}

func (v *monitorVersion) await(ctx context.Context, version int) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	_ = v.mu.WaitFor(ctx, func() bool { return v.version >= version })
}

// A loopVersion wakes every watcher for every version.
type loopVersion struct {
	mu      sync.Mutex
	changed cond
	version int
}

func newLoopVersion(who contender) *loopVersion {
	v := new(loopVersion)
	v.changed = who.newCond(&v.mu)
	return v
}

func (v *loopVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	v.changed.Broadcast()
}

func (v *loopVersion) await(ctx context.Context, version int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for v.version < version {
		v.changed.wait(ctx)
	}
}

type readyVersion struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version int
}

func newReadyVersion() *readyVersion {
	v := new(readyVersion)
	v.changed = ctxcond.NewCond(&v.mu)
	return v
}

func (v *readyVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	v.changed.BroadcastReady()
}

func (v *readyVersion) await(ctx context.Context, version int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	_ = v.changed.WaitFor(ctx, func() bool { return v.version >= version })
}

// In a watching, each version is published once all who want the one before have worked on it.
type watching struct {
	watchers, versions, spins int
	apart                     bool // each watcher wants one version of its own, and not all of them
}

func (w watching) run(v versioned) (s sample) {
	audience := w.watchers
	if w.apart {
		audience = 1
	}
	var unseen sync.WaitGroup
	see := func(ctx context.Context, version int) {
		v.await(ctx, version+1)
		spin(w.spins)
		unseen.Done()
	}
	s.start()
	left := spawn(w.watchers, func(ctx context.Context, i int) {
		if w.apart {
			see(ctx, i)
			return
		}
		for version := range w.versions {
			see(ctx, version)
		}
	})
	for range w.versions {
		unseen.Add(audience)
		v.publish()
		unseen.Wait()
	}
	left()
	s.stop(w.versions * audience)
	return s
}
