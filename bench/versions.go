package main

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/recipes"
)

// A versioned is a number that grows, and that watchers wait for.
type versioned interface {
	publish()
	await(ctx context.Context, version int)
}

// A replicaVersion is the manual's recipe, which waits in a Monitor's WaitFor.
type replicaVersion struct {
	recipes.Replica
	published uint64
}

func (v *replicaVersion) publish() {
	v.published++
	v.Apply(v.published, "")
}

func (v *replicaVersion) await(ctx context.Context, version int) { _, _ = v.Read(ctx, uint64(version)) }

// A snapshotVersion is the best for watchers that all want the next version: they take no lock.
type snapshotVersion struct{ latest atomic.Pointer[snapshot] }

type snapshot struct {
	version  int
	replaced chan struct{}
}

func newSnapshotVersion() *snapshotVersion {
	v := new(snapshotVersion)
	v.latest.Store(&snapshot{0, make(chan struct{})})
	return v
}

func (v *snapshotVersion) publish() {
	close(v.latest.Swap(&snapshot{v.latest.Load().version + 1, make(chan struct{})}).replaced)
}

func (v *snapshotVersion) await(ctx context.Context, version int) {
	for s := v.latest.Load(); s.version < version && ctx.Err() == nil; s = v.latest.Load() {
		select {
		case <-s.replaced:
		case <-ctx.Done():
		}
	}
}

// A channelVersion has a channel for each version that someone waits for.
type channelVersion struct {
	channelPerKey[int]
	version int
}

func (v *channelVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	v.notify(v.version)
}

func (v *channelVersion) await(ctx context.Context, version int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for v.version < version && ctx.Err() == nil {
		v.wait(ctx, version)
	}
}

// A condVersion has a Cond for each version that someone waits for, as a Board has for each key.
type condVersion struct {
	mu      sync.Mutex
	version int
	watches map[int]*condWatch
}

type condWatch struct {
	reached ctxcond.Cond
	callers int
}

func (v *condVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	if w := v.watches[v.version]; w != nil {
		w.reached.Broadcast()
	}
}

func (v *condVersion) await(ctx context.Context, version int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	w := v.watches[version]
	if w == nil {
		w = &condWatch{reached: ctxcond.Cond{L: &v.mu}}
		v.watches[version] = w
	}
	w.callers++
	_ = w.reached.WaitFor(ctx, func() bool { return v.version >= version })
	if w.callers--; w.callers == 0 {
		delete(v.watches, version)
	}
}

// A loopVersion has a lock and one closed channel, which wakes every watcher for every version.
type loopVersion struct {
	mu      sync.Mutex
	changed channelCond
	version int
}

func newLoopVersion() *loopVersion {
	v := new(loopVersion)
	v.changed.mu = &v.mu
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

// watchAll has every watcher wait for every version. Each is published once all have worked
// on the one before.
func watchAll(v versioned, watchers, versions, spins int) (s sample) {
	var unseen sync.WaitGroup
	s.start()
	left := spawn(watchers, func(ctx context.Context, _ int) {
		for version := range versions {
			v.await(ctx, version+1)
			spin(spins)
			unseen.Done()
		}
	})
	for range versions {
		unseen.Add(watchers)
		v.publish()
		unseen.Wait()
	}
	left()
	s.stop(versions * watchers)
	return s
}
