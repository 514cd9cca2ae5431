package ctxcond

// A monitorLine is the waiters in one mode of a Monitor, oldest first. Its chain holds
// one waiter for each condition, so a release need visit no others: that is every waiter
// in WaitFor, and the leader of each party.
type monitorLine struct {
	chain
}

// A party is the waiters in one mode of a Guard. The oldest leads, and stands in the line
// for all of them.
type party struct {
	leader    *monitorWaiter
	followers chain // oldest first
}

// leader returns the waiter that stands in the line for w, which may be w.
func (w *monitorWaiter) leader() *monitorWaiter {
	if w.party == nil {
		return w
	}
	return w.party.leader
}

// join adds w, whose arrival is later than any other.
func (l *monitorLine) join(w *monitorWaiter, arrival uint64) {
	w.arrival, w.inLine = arrival, true
	if p := w.party; p != nil {
		if p.leader != nil {
			p.followers.insert(w, nil)
			return
		}
		p.leader = w
	}
	l.insert(w, nil)
}

// leave removes w. If w leads a party, its oldest follower enters the chain at the place
// that its own arrival gives it.
func (l *monitorLine) leave(w *monitorWaiter) {
	w.inLine = false
	if p := w.party; p != nil {
		if p.leader != w {
			p.followers.remove(w)
			return
		}
		if p.leader = p.followers.first; p.leader != nil {
			younger := w.next
			for younger != nil && younger.arrival < p.leader.arrival {
				younger = younger.next
			}
			p.followers.remove(p.leader)
			l.insert(p.leader, younger)
		}
	}
	l.remove(w)
}

// A chain is a doubly linked list. To keep a Monitor small it has no pointer to its last
// waiter: that is first.prev. The last waiter's next is nil.
type chain struct {
	first *monitorWaiter
}

// insert puts w before behind, or at the end if behind is nil. behind is never the first.
func (c *chain) insert(w, behind *monitorWaiter) {
	if c.first == nil {
		c.first, w.prev = w, w
		return
	}
	w.next = behind
	if behind == nil {
		behind = c.first
	}
	w.prev = behind.prev
	w.prev.next, behind.prev = w, w
}

func (c *chain) remove(w *monitorWaiter) {
	if w.next != nil {
		w.next.prev = w.prev
	} else {
		c.first.prev = w.prev
	}
	if w == c.first {
		c.first = w.next
	} else {
		w.prev.next = w.next
	}
	w.prev, w.next = nil, nil
}
