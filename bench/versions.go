package main

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/recipes"
)

// watcherWorkloads have one change serve every waiter.
func watcherWorkloads(shrink, microsecond int) []workload {
	watched := func(v versioned) sample { return watchAll(v, 10_000/shrink, 5, 2*microsecond) }
	return []workload{{"Watchers", "wait", false, []entry{
		named("atomic and channel", func() sample { return watched(newSnapshotVersion()) }),
		named("Broadcast", func() sample { return watched(newLoopVersion()) }),
		named("BroadcastReady", func() sample { return watched(newReplicaVersion()) }),
		named("Monitor.WaitFor", func() sample { return watched(new(monitorVersion)) }),
	}}}
}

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

// A replicaVersion is the guide's Replica, which uses WaitFor and BroadcastReady.
type replicaVersion struct {
	*recipes.Replica
	published uint64
}

func newReplicaVersion() *replicaVersion { return &replicaVersion{Replica: recipes.NewReplica()} }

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

// A loopVersion has one Cond, and wakes every watcher for every version.
type loopVersion struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version int
}

func newLoopVersion() *loopVersion {
	v := new(loopVersion)
	v.changed = ctxcond.NewCond(&v.mu)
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
	for v.version < version && v.changed.WaitContext(ctx) == nil {
	}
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
