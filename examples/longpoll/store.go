package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"

	"github.com/ctxcond/ctxcond"
)

var errClosed = errors.New("shutting down")

// A store holds one versioned value.
type store struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version uint64
	answer  []byte // nil until the first put; replaced but never changed, so written without mu
	closed  bool
}

// Versions count up from a random start, so one from another run is not mistaken for
// this run's. They stay below 2^53, where JavaScript's numbers are exact.
func newStore() *store {
	s := &store{version: 1<<52 + rand.Uint64N(1<<51)}
	s.changed = ctxcond.NewCond(&s.mu)
	return s
}

// put stores value, encoded once for all polls, and returns its version.
func (s *store) put(value string) uint64 {
	quoted, _ := json.Marshal(value) // cannot fail for a string
	s.mu.Lock()
	defer s.mu.Unlock()
	s.version++
	s.answer = fmt.Appendf(nil, `{"version":%d,"value":%s}`+"\n", s.version, quoted)
	s.changed.Broadcast()
	return s.version
}

// next waits for a value whose version is not seen, and returns the two as JSON.
func (s *store) next(ctx context.Context, seen uint64) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	isNew := func() bool { return s.answer != nil && s.version != seen }
	if err := s.changed.WaitFor(ctx, func() bool { return isNew() || s.closed }); err != nil {
		return nil, err
	}
	if !isNew() {
		return nil, errClosed
	}
	return s.answer, nil
}

// close ends every wait, now and later.
func (s *store) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.changed.Broadcast()
}
