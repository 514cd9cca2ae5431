//go:build !race

package ctxcond

import "sync"

type gateMutex = sync.Mutex
