package main

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ctxcond/ctxcond"
)

// A versioned is a number that grows. Each watcher counts itself as parked under the
// lock, a read lock where there is one, before it first looks.
type versioned interface {
	publish()
	await(ctx context.Context, version int, parked *atomic.Int64)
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

func (v *monitorVersion) await(ctx context.Context, version int, parked *atomic.Int64) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	parked.Add(1)
	_ = v.mu.WaitFor(ctx, func() bool { return v.version >= version })
}

type channelVersion struct {
	mu      sync.RWMutex
	changed chan struct{}
	version int
}

func (v *channelVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	close(v.changed)
	v.changed = make(chan struct{})
}

func (v *channelVersion) await(ctx context.Context, version int, parked *atomic.Int64) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for parked.Add(1); v.version < version && ctx.Err() == nil; {
		changed := v.changed
		v.mu.RUnlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		v.mu.RLock()
	}
}

type condVersion struct {
	mu      sync.Mutex
	waitFor func(context.Context, func() bool)
	notify  func()
	version int
}

func newBroadcastVersion() *condVersion {
	v := new(condVersion)
	c := sync.NewCond(&v.mu)
	v.notify = c.Broadcast
	v.waitFor = func(_ context.Context, ready func() bool) {
		for !ready() {
			c.Wait()
		}
	}
	return v
}

func newBroadcastReadyVersion() *condVersion {
	v := new(condVersion)
	c := ctxcond.NewCond(&v.mu)
	v.notify = func() { c.BroadcastReady() }
	v.waitFor = func(ctx context.Context, ready func() bool) { _ = c.WaitFor(ctx, ready) }
	return v
}

func (v *condVersion) publish() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	v.notify()
}

func (v *condVersion) await(ctx context.Context, version int, parked *atomic.Int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	parked.Add(1)
	v.waitFor(ctx, func() bool { return v.version >= version })
}

// watchTogether has every watcher see every version. Each is published once all are parked.
func watchTogether(v versioned, watchers, versions int) (s sample) {
	var parked atomic.Int64
	last := warmUpRounds + versions + 1 // this one only dismisses the watchers
	defer spawn(watchers, func(ctx context.Context, _ int) {
		for version := 1; version <= last; version++ {
			v.await(ctx, version, &parked)
		}
	})()
	for version := 1; version <= last; version++ {
		yieldUntil(&parked, version*watchers)
		switch version {
		case warmUpRounds + 1:
			s.start()
		case last:
			s.stop(versions * watchers)
		}
		v.publish()
	}
	return s
}

// watchApart parks each watcher for a version of its own, then publishes each version
// once the watcher of the one before has returned.
func watchApart(v versioned, watchers int) (s sample) {
	var parked atomic.Int64
	returned := make(chan struct{}, 1)
	defer spawn(watchers, func(ctx context.Context, i int) {
		v.await(ctx, i+1, &parked)
		returned <- struct{}{}
	})()
	yieldUntil(&parked, watchers)
	s.start()
	for range watchers {
		v.publish()
		<-returned
	}
	s.stop(watchers)
	return s
}

func yieldUntil(count *atomic.Int64, n int) {
	for count.Load() < int64(n) {
		runtime.Gosched()
	}
}
