//go:build race

package ctxcond

import "sync"

// The race detector sees a Mutex's state, so to print a Monitor under its lock would be a race
// with the callers at the gate. An RWMutex hides its state, but takes twice as long to lock.
type gateMutex = sync.RWMutex
