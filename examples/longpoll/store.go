package main

import (
	"context"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// A snapshot is the value at one version. Version 0 means that none is stored.
type snapshot struct {
	Version uint64 `json:"version"`
	Value   string `json:"value"`
}

// A store holds the latest snapshot. Its methods return copies, so that no
// response is written while mu is held.
type store struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	latest  snapshot
}

func newStore() *store {
	s := new(store)
	s.changed = ctxcond.NewCond(&s.mu)
	return s
}

// put stores value and returns its version.
func (s *store) put(value string) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest = snapshot{Version: s.latest.Version + 1, Value: value}
	s.changed.BroadcastReady() // polls for a later version sleep on
	return s.latest.Version
}

// newerThan waits until the version exceeds after, or ctx is done.
func (s *store) newerThan(ctx context.Context, after uint64) (snapshot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.changed.WaitFor(ctx, func() bool { return s.latest.Version > after })
	return s.latest, err
}
