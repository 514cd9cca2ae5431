package recipes

import (
	"flag"
	"testing"
	"testing/synctest"

	"github.com/ctxcond/ctxcond/internal/explore"
	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var long = flag.Bool("long", false, "run the exploration at full size")

func exploreAll(t *testing.T, start func() explore.World[step]) (tally explore.Tally, err error) {
	synctest.Test(t, func(*testing.T) { tally, err = explore.All(start) })
	return tally, err
}

func (p program) explore(t *testing.T, b bounds) (explore.Tally, error) {
	return exploreAll(t, func() explore.World[step] { return newWorld(&p, b) })
}

// byTheRule has every change, taking included, followed by n.
func byTheRule(n notifier, roles ...role) program {
	return program{roles, []change{adding(1, 0, n), adding(2, 1, n)}, n}
}

// byTheRuleOneItem is byTheRule with BroadcastReady, and only one item to each change.
func byTheRuleOneItem(roles ...role) program {
	return program{roles, []change{adding(1, 0, broadcastReady)}, broadcastReady}
}

// saving has nobody notify after taking.
func saving(roles []role, changes ...change) program {
	return program{roles: roles, changes: changes}
}

var (
	mixed = []role{waitFor(anyItem), waitFor(drained), waitFor(two), claim(one), claim(aIntoB), ticketLoop(keyB)}
	ports = []role{inALoop, checkingFirst, passingOn, declining}
	alike = []role{waitFor(one), claim(one), ticketLoop(one), declining}
)

// advice is what the manual says is safe.
var advice = map[string]program{
	"the rule, BroadcastReady":         byTheRule(broadcastReady, mixed...),
	"the rule, Broadcast":              byTheRule(broadcast, mixed...),
	"the rule, Broadcast after Unlock": byTheRule(afterUnlock(broadcast), waitFor(drained), claim(two), ticketLoop(one)),
	"the rule, every form":             byTheRuleOneItem(append(inEveryForm(drained), claim(one))...),
	"the rule, every port":             byTheRuleOneItem(append(ports, wasteful, decliningOnParent)...),
	"the rule, a change before a wait": byTheRuleOneItem(requester, flusher),
	"the rule, undoing after a wait":   byTheRuleOneItem(requester, polite, waitFor(one)),

	"no notification after taking": saving([]role{waitFor(anyItem), waitFor(one), claim(two), contextLoop(keyB)},
		adding(1, 0, broadcastReady), adding(2, 1, broadcast)),
	"Signal, every form":  saving(append(inEveryForm(one), claim(one)), adding(1, 0, signal)),
	"Signal, every port":  saving(append(ports, ticketLoop(one)), adding(1, 0, signal), adding(2, 0, signalTwo)),
	"Signal after Unlock": saving(alike, adding(1, 0, afterUnlock(signal))),
	"SignalReady, waiters alike": saving(append(alike, passingOn),
		adding(1, 0, signalReady), adding(2, 0, signalReadyTwice), adding(1, 0, signal)),
	"SignalReady, claims": saving([]role{claim(one), claim(two), claim(keyB), decliningOnParent},
		adding(1, 0, signalReady), adding(0, 1, signalReady), adding(2, 0, signalReadyTwice)),
	"the stock": saving([]role{stockTaker, declining}, stockPut),
}

func TestEveryInterleavingOfTheManualsAdviceStrandsNobody(t *testing.T) {
	b := bounds{waiters: 3, changes: 2, cancellations: 1}
	if *long {
		b = bounds{waiters: 4, changes: 3, cancellations: 1}
	} else if race.Enabled || testing.Short() {
		b.waiters = 2
	}
	for name, p := range advice {
		t.Run(name, func(t *testing.T) {
			tally, err := p.explore(t, b)
			require.NoError(t, err)
			t.Log(tally)
		})
	}
}

func TestWhatTheManualWarnsAgainstStrandsAWaiterAndTheRuleDoesNot(t *testing.T) {
	for name, test := range map[string]struct {
		line          []role // asleep in this order at the start
		stranded      int
		added         string // the keys of the items, which come one at a time
		by            notifier
		cancellations int
	}{
		"SignalReady to a watcher":                {[]role{waitFor(anyItem), claim(one)}, 1, "a", signalReady, 0},
		"SignalReady to takers of mixed sizes":    {[]role{waitFor(two), waitFor(one), waitFor(one)}, 2, "aa", signalReady, 0},
		"a Signal passed on among mixed keys":     {[]role{passingOnBySignal, waitFor(keyB), waitFor(one)}, 2, "a", signalReady, 1},
		"Signal to a claim on a parent context":   {[]role{decliningOnParent, claim(one)}, 1, "a", signal, 1},
		"SignalReady to takers of mixed keys":     {[]role{waitFor(one), waitFor(one), waitFor(keyB)}, 2, "ab", signalReady, 0},
		"SignalReady to a taker that leaves":      {[]role{wasteful, claim(one)}, 1, "a", signalReady, 1},
		"Signal to a taker that leaves":           {[]role{wasteful, waitFor(one)}, 1, "a", signal, 1},
		"Signal to a watcher":                     {[]role{timeoutLoop(anyItem), contextLoop(one)}, 1, "a", signal, 0},
		"Signal to claims of mixed sizes":         {[]role{claim(two), claim(one)}, 1, "a", signal, 0},
		"Signal to tickets for mixed keys":        {[]role{ticketLoop(keyB), ticketLoop(one)}, 1, "a", signal, 0},
		"no notification after a claim":           {[]role{waitFor(drained), claim(one)}, 0, "a", broadcastReady, 0},
		"no notification after a claim that adds": {[]role{claim(keyB), claim(aIntoB)}, 0, "a", broadcastReady, 0},
		"no notification after taking":            {[]role{waitFor(drained), waitFor(one)}, 0, "a", broadcast, 0},
	} {
		t.Run(name, func(t *testing.T) {
			exploreLine := func(afterAdding, afterTaking notifier) error {
				p := program{roles: test.line, afterTaking: afterTaking}
				for _, key := range test.added {
					p.changes = append(p.changes, map[rune]change{'a': adding(1, 0, afterAdding), 'b': adding(0, 1, afterAdding)}[key])
				}
				_, err := exploreAll(t, func() explore.World[step] {
					w := newWorld(&p, bounds{len(p.roles), len(p.changes), test.cancellations})
					for i := range p.roles {
						w.Take(step{op: opArrive, index: i})
					}
					return w
				})
				return err
			}
			err := exploreLine(test.by, notifier{})
			require.Error(t, err)
			t.Log(err)
			assert.Contains(t, err.Error(), "stranded: "+test.line[test.stranded].name+",")
			assert.NoError(t, exploreLine(broadcastReady, broadcastReady))
			assert.NoError(t, exploreLine(broadcast, broadcast))
		})
	}
}

func TestNotifyingTooLateForAWaitOrNotAfterUndoingStrandsAWaiter(t *testing.T) {
	for _, test := range []struct{ faulty, stranded role }{{deferring, flusher}, {undoingQuietly, polite}} {
		_, err := byTheRuleOneItem(test.faulty, test.stranded).explore(t, bounds{waiters: 2, changes: 1, cancellations: 1})
		require.Error(t, err, test.faulty.name)
		assert.Contains(t, err.Error(), "stranded: "+test.stranded.name+",")
	}
}

// An unmerged world is never in the same state twice, so each schedule is run.
type unmerged struct {
	*world
	path string
}

func (u *unmerged) Take(s step)   { u.path += s.String(); u.world.Take(s) }
func (u *unmerged) State() string { return u.path }

// If State left out something that matters, the schedules that it stands for would
// not be those that there are.
func TestMergingStatesLosesNoSchedule(t *testing.T) {
	b := bounds{waiters: 2, changes: 1, cancellations: 1}
	if race.Enabled || testing.Short() {
		t.Skip("slow, and runs nothing that the exploration does not")
	}
	for name, p := range advice {
		merged, err := p.explore(t, b)
		require.NoError(t, err, name)
		all, err := exploreAll(t, func() explore.World[step] { return &unmerged{world: newWorld(&p, b)} })
		require.NoError(t, err, name)
		assert.EqualValues(t, all.Runs, merged.Schedules.Int64(), name)
	}
}
