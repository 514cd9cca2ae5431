package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"

	"github.com/ctxcond/ctxcond"
)

// backlog is how many events a client may fall behind without missing any.
const backlog = 256

// dataLines starts a new data field at each of the three line endings that the
// event stream format knows, so that no text can end its event or forge a field.
var dataLines = strings.NewReplacer("\r\n", "\ndata: ", "\r", "\ndata: ", "\n", "\ndata: ")

type event struct {
	id      uint64
	encoded []byte // shared by every client, and never changed
}

// A feed keeps the latest events. Each client reads them at its own pace, so
// publishing waits for no one.
type feed struct {
	// Ids count up from a random epoch, so one from another run of the server falls
	// outside this run's range. They stay below 2^53, where JavaScript's are exact.
	epoch uint64

	mu        sync.Mutex
	published *ctxcond.Cond
	lastID    uint64
	closedAt  uint64         // lastID when the feed was closed; 0 while it is open
	kept      [backlog]event // indexed by id % backlog
}

func newFeed() *feed {
	epoch := 1<<52 + rand.Uint64N(1<<51)
	f := &feed{epoch: epoch, lastID: epoch}
	f.published = ctxcond.NewCond(&f.mu)
	return f
}

func (f *feed) publish(text string) {
	data := dataLines.Replace(text)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastID++
	f.kept[f.lastID%backlog] = event{f.lastID, fmt.Appendf(nil, "data: %s\nid: %d\n\n", data, f.lastID)}
	f.published.Broadcast()
}

func (f *feed) latestID() uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.lastID
}

// close ends each stream once it has sent what is published by now.
func (f *feed) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closedAt = cmp.Or(f.closedAt, f.lastID)
	f.published.Broadcast()
}

// after returns the oldest kept event that follows id or, if there is none, a ticket
// for the next. It does either in one hold of mu, so no event or close can fall between.
func (f *feed) after(id uint64) (e event, next *ctxcond.Ticket, ended bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.closedAt != 0 && id >= f.closedAt:
		return event{}, nil, true
	case id == f.lastID:
		return event{}, f.published.NewTicket(), false
	}
	return f.kept[(max(id, f.lastID-backlog)+1)%backlog], nil, false
}
