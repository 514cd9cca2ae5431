package ctxcond

import (
	"maps"
	"os/exec"
	"reflect"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

// copyOf copies c where go vet cannot see it.
func copyOf[T Cond | Guard](c *T) *T {
	duplicate := new(T)
	reflect.ValueOf(duplicate).Elem().Set(reflect.ValueOf(c).Elem())
	return duplicate
}

func TestVetFlagsACopiedCondMonitorOrGuard(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "vet", "./testdata/copied").CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "assignment copies lock value to duplicate")
	assert.Contains(t, string(out), "assignment copies lock value to secondMonitor")
	assert.Contains(t, string(out), "assignment copies lock value to secondGuard")
}

func TestEveryMethodOfAUsedCopyPanicsAndChangesNothing(t *testing.T) {
	calls := map[string]func(*Cond){
		"Waiters":    func(c *Cond) { c.Waiters() },
		"SignalN(0)": func(c *Cond) { c.SignalN(0) },
		"WaitFor already true": func(c *Cond) {
			_ = c.WaitFor(t.Context(), func() bool { return true })
		},
		"WaitClaim already true": func(c *Cond) {
			_ = c.WaitClaim(t.Context(), func() bool { return true })
		},
	}
	maps.Copy(calls, notifications)
	for _, m := range allMethods {
		calls[m.name] = func(c *Cond) { m.wait(c, never) }
		calls[m.name+" expired"] = func(c *Cond) { m.wait(c, 0) }
	}
	for name, call := range calls {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, l *line) {
				l.add(plainWait, never)
				duplicate, uses := copyOf(l.Cond), l.lock.uses.Load()
				assert.PanicsWithValue(t, "sync.Cond is copied", func() { call(duplicate) })
				l.expect(t, asleep)
				assert.Equal(t, uses, l.lock.uses.Load())
				assert.Nil(t, l.list.head.next)
				l.Signal()
				l.expect(t, woken)
			})
		})
	}
}

func TestCopyMadeBeforeFirstUseWorks(t *testing.T) {
	inBubble(t, func(t *testing.T, l *line) {
		original := l.Cond
		l.Cond = copyOf(original)
		l.add(plainWait, never)
		original.Signal()
		l.expect(t, asleep)
		l.Signal()
		l.expect(t, woken)
	})
}

func TestConcurrentFirstUseIsNotMistakenForACopy(t *testing.T) {
	conds := make([]Cond, 10_000)
	var g errgroup.Group
	for range 4 {
		g.Go(func() error {
			assert.NotPanics(t, func() {
				for i := range conds {
					conds[i].Signal()
				}
			})
			return nil
		})
	}
	require.NoError(t, g.Wait())
}

func TestGrowingStackIsNotMistakenForACopy(t *testing.T) {
	var wg sync.WaitGroup
	wg.Go(func() { // a new goroutine has a small stack
		assert.NotPanics(t, func() {
			var c Cond
			c.Waiters() // takes no lock, so nothing else would move c to the heap
			growStack(1000)
			c.Waiters()
		})
	})
	wg.Wait()
}

func growStack(frames int) byte {
	var filler [1024]byte
	if frames > 0 {
		filler[frames] = growStack(frames - 1)
	}
	return filler[frames/2]
}
