package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// A store holds one versioned value. Version 0 means that none is stored.
type store struct {
	epoch string // versions start again in each run of the server, and this tells runs apart

	mu      sync.Mutex
	changed *ctxcond.Cond
	version uint64
	answer  []byte // encoded once for every poll; replaced but never changed, so written without mu
}

func newStore() *store {
	s := &store{epoch: rand.Text()}
	s.changed = ctxcond.NewCond(&s.mu)
	return s
}

// put stores value and returns its version.
func (s *store) put(value string) uint64 {
	quoted, _ := json.Marshal(value) // cannot fail for a string
	s.mu.Lock()
	defer s.mu.Unlock()
	s.version++
	s.answer = fmt.Appendf(nil, `{"version":%d,"value":%s}`+"\n", s.version, quoted)
	s.changed.BroadcastReady() // polls for a later version sleep on
	return s.version
}

// newerThan waits until the version exceeds after, and returns it with its value as
// JSON. If ctx ends first it returns the cause.
func (s *store) newerThan(ctx context.Context, after uint64) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.changed.WaitFor(ctx, func() bool { return s.version > after }); err != nil {
		return nil, cmp.Or(context.Cause(ctx), err) // a framework's context may give no cause
	}
	return s.answer, nil
}
