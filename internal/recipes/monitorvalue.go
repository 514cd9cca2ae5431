package recipes

import (
	"context"
	"crypto/rand"

	"github.com/ctxcond/ctxcond"
)

type MonitorValue struct {
	mu            ctxcond.Monitor
	version, text string
}

func (v *MonitorValue) Set(text string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version, v.text = rand.Text(), text
}

func (v *MonitorValue) Next(ctx context.Context, seen string) (version, text string, err error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	err = v.mu.WaitFor(ctx, func() bool { return v.version != "" && v.version != seen })
	return v.version, v.text, err
}
