package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/ctxcond/ctxcond"
	"github.com/ctxcond/ctxcond/internal/recipes"
)

// keyedWorkloads have waiters that each want their own key, label or version. The baseline
// has a channel for each.
func keyedWorkloads(shrink, microsecond int) (all []workload) {
	for _, waiters := range []int{20, 200, 2000} {
		rounds := max(1, 10_000/waiters/shrink)
		timed := func(name string, start func() keyed) entry {
			return named(name, func() sample { return start().run(waiters, rounds, 2*microsecond) })
		}
		boarding := func(name string, start func() board) entry {
			return timed(name, func() keyed { return onBoard(start(), waiters, rounds) })
		}
		versioning := func(name string, start func() versioned) entry {
			return timed(name, func() keyed { return onVersions(start(), waiters) })
		}
		taking := func(name string, shared bool) workload {
			on := func(q queues) keyed { return onSeveralKeys(q, waiters, shared).shuffled(waiters, rounds) }
			return workload{fmt.Sprintf("%s, %d waiters", name, waiters), "wait", false, []entry{
				timed("channel for each", func() keyed { return on(newChannelQueues()) }),
				timed("Queues", func() keyed { return on(recipes.NewQueues()) }),
			}}
		}
		all = append(all,
			workload{fmt.Sprintf("Keys, %d waiters", waiters), "wait", false, []entry{
				boarding("channel for each", func() board { return &channelBoard{texts: map[string]string{}} }),
				boarding("Cond for each", func() board { return recipes.NewBoard() }),
				boarding("BroadcastReady", func() board { return newCondBoard() }),
				boarding("Monitor.WaitFor", func() board { return &monitorBoard{texts: map[string]string{}} }),
			}},
			workload{fmt.Sprintf("Keys in order, %d waiters", waiters), "wait", false, []entry{
				timed("channel for each", func() keyed { return onChannelShelves(waiters).shuffled(waiters, rounds) }),
				timed("one Cond", func() keyed { return onShelves(waiters).shuffled(waiters, rounds) }),
			}},
			taking("Several keys", false),
			taking("Shared key", true),
			workload{fmt.Sprintf("Labels, %d waiters", waiters), "wait", false, []entry{
				timed("channel for each", func() keyed { return onChannelShelves(waiters).shuffled(waiters, rounds) }),
				timed("whole backlog", func() keyed { return onBacklog().shuffled(waiters, rounds) }),
			}},
			workload{fmt.Sprintf("Versions, %d waiters", waiters), "wait", false, []entry{
				versioning("channel for each", func() versioned { return new(channelVersion) }),
				versioning("BroadcastReady", func() versioned { return newReplicaVersion() }),
				versioning("Monitor.WaitFor", func() versioned { return new(monitorVersion) }),
			}})
	}
	return all
}

// A keyed is a job in which each change serves one waiter.
type keyed struct {
	change func(waiter, round int)
	await  func(ctx context.Context, waiter, round int)
}

// run makes each change once the waiter that the last one served has worked on it.
func (k keyed) run(waiters, rounds, spins int) (s sample) {
	seen := make(chan struct{}, 1)
	left := spawn(waiters, func(ctx context.Context, waiter int) {
		for round := range rounds {
			k.await(ctx, waiter, round)
			spin(spins)
			seen <- struct{}{}
		}
	})
	untilOthersSleep()
	s.start()
	for i := range rounds * waiters {
		k.change(i%waiters, i/waiters)
		<-seen
	}
	left()
	s.stop(rounds * waiters)
	return s
}

// shuffled makes each round's changes in a random order, so that the waiter which a change
// serves is not always the oldest.
func (k keyed) shuffled(waiters, rounds int) keyed {
	random, orders := rand.New(rand.NewPCG(1, 2)), make([][]int, rounds)
	for round := range orders {
		orders[round] = random.Perm(waiters)
	}
	return keyed{func(i, round int) { k.change(orders[round][i], round) }, k.await}
}

// onShelves has each waiter claim an item of its own key, in the line of one Cond.
func onShelves(keys int) keyed {
	var mu sync.Mutex
	items, added := make([]int, keys), ctxcond.NewCond(&mu)
	return keyed{func(key, _ int) {
		mu.Lock()
		defer mu.Unlock()
		items[key]++
		added.SignalReady()
	}, func(ctx context.Context, key, _ int) {
		mu.Lock()
		defer mu.Unlock()
		_ = added.WaitClaim(ctx, func() bool {
			if items[key] == 0 {
				return false
			}
			items[key]--
			return true
		})
	}}
}

// onBacklog has each waiter take the jobs with its own label, from a backlog that also holds a
// thousand which nobody wants.
func onBacklog() keyed {
	var mu sync.Mutex
	added, backlog := ctxcond.NewCond(&mu), slices.Repeat([]int{-1}, 1000)
	return keyed{func(label, _ int) {
		mu.Lock()
		defer mu.Unlock()
		backlog = append(backlog, label)
		added.SignalReady()
	}, func(ctx context.Context, label, _ int) {
		mu.Lock()
		defer mu.Unlock()
		_ = added.WaitClaim(ctx, func() bool {
			i := slices.Index(backlog, label)
			if i >= 0 {
				backlog = slices.Delete(backlog, i, i+1)
			}
			return i >= 0
		})
	}}
}

func onChannelShelves(keys int) keyed {
	shelves := make([]bufferGauge, keys)
	for key := range shelves {
		shelves[key] = make(bufferGauge, 1)
	}
	return keyed{
		func(key, _ int) { shelves[key] <- struct{}{} },
		func(ctx context.Context, key, _ int) { shelves[key].move(ctx, -1, 0) },
	}
}

func onVersions(v versioned, waiters int) keyed {
	return keyed{
		func(int, int) { v.publish() },
		func(ctx context.Context, waiter, round int) { v.await(ctx, round*waiters+waiter+1) },
	}
}
