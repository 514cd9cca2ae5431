package recipes

import (
	"bytes"
	"os"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

type pipe struct {
	mu       sync.Mutex
	changed  *ctxcond.Cond // Broadcast when buffer or deadline changes
	buffer   bytes.Buffer
	deadline time.Time
}

func (p *pipe) SetReadDeadline(t time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.deadline = t
	p.changed.Broadcast()
}

func (p *pipe) Read(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for {
		switch {
		case !p.deadline.IsZero() && time.Until(p.deadline) <= 0:
			return 0, os.ErrDeadlineExceeded
		case p.buffer.Len() > 0:
			return p.buffer.Read(b)
		case p.deadline.IsZero():
			p.changed.Wait()
		default:
			p.changed.WaitDeadline(p.deadline) // the next turn decides: the deadline may have moved
		}
	}
}
