package recipes

import (
	"context"
	"regexp"
	"runtime"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func TestContextOfTheBubbleBlocksDurably(t *testing.T) {
	outside := t.Context()
	synctest.Test(t, func(t *testing.T) {
		c := ctxcond.NewCond(new(sync.Mutex))
		c.L.Lock()
		defer c.L.Unlock()
		for _, ctx := range []context.Context{t.Context(), context.WithoutCancel(outside)} {
			time.AfterFunc(time.Hour, c.Signal)
			assert.NoError(t, c.WaitContext(ctx))
		}
	})
}

func TestDumpsAndBlockProfilesShowWhatTheManualSaysToSearchFor(t *testing.T) {
	runtime.SetBlockProfileRate(1)
	defer runtime.SetBlockProfileRate(0)
	synctest.Test(t, func(t *testing.T) {
		var m ctxcond.Monitor
		c, over := ctxcond.NewCond(&m), false
		isOver := func() bool { return over }
		for _, w := range []struct {
			state, receiver string
			wait            func()
		}{
			{"chan receive", "Cond", c.Wait},
			{"select", "Cond", func() { _ = c.WaitFor(t.Context(), isOver) }},
			{"chan receive", "Monitor", func() { _ = m.WaitFor(context.Background(), isOver) }},
			{"select", "Monitor", func() { _ = m.NewGuard(isOver).Wait(t.Context()) }},
		} {
			function := regexp.QuoteMeta("github.com/ctxcond/ctxcond.(*" + w.receiver + ").wait")
			over = false
			go func() {
				m.Lock()
				defer m.Unlock()
				w.wait()
			}()
			synctest.Wait()
			dump := make([]byte, 1<<20)
			assert.Regexp(t, `\[`+w.state+`.*\]:\n`+function+`\(`, string(dump[:runtime.Stack(dump, true)]), "the top function, which goleak asks for")

			m.Lock()
			over = true
			c.Broadcast()
			m.Unlock()
			synctest.Wait()
			var profile strings.Builder
			assert.NoError(t, pprof.Lookup("block").WriteTo(&profile, 1))
			blockedIn := map[string]string{"chan receive": "chanrecv1", "select": "selectgo"}[w.state]
			assert.Regexp(t, `runtime\.`+blockedIn+`.*\n.*`+function+`\+`, profile.String())
		}
	})
}

func TestConditionThatCallsGoexitEndsTheGoroutineThatNotifies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock(plenty)
		s.sleep(t.Context(), func() bool {
			if s.items > 0 {
				runtime.Goexit() // as t.Fatal and require do
			}
			return false
		})
		returned := false
		go func() { s.putByTheRule(); returned = true }()
		synctest.Wait()
		assert.False(t, returned)
		assert.Equal(t, 1, s.c.Waiters())
	})
}
