package main

import (
	"sync"

	"github.com/ctxcond/ctxcond"
)

// backlog is how many events a client may fall behind without missing any.
const backlog = 256

type event struct {
	id   uint64 // counts from 1
	text string
}

// A feed keeps the latest events. Each client reads them at its own pace, so
// publishing waits for no one.
type feed struct {
	mu        sync.Mutex
	published *ctxcond.Cond
	recent    []event // only appended to and cut from the front, so slices of it stay valid
	lastID    uint64
}

func newFeed() *feed {
	f := new(feed)
	f.published = ctxcond.NewCond(&f.mu)
	return f
}

func (f *feed) publish(text string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastID++
	f.recent = append(f.recent, event{f.lastID, text})
	f.recent = f.recent[max(0, len(f.recent)-backlog):]
	f.published.Broadcast()
}

func (f *feed) latestID() uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.lastID
}

// after returns the kept events that follow id, and a ticket for the next one.
// Both are taken in one hold of mu, so no event can fall between them.
func (f *feed) after(id uint64) ([]event, *ctxcond.Ticket) {
	f.mu.Lock()
	defer f.mu.Unlock()
	kept := uint64(len(f.recent))
	return f.recent[kept-min(kept, f.lastID-id):], f.published.NewTicket()
}
