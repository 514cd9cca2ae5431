package manualtest

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func TestGivesUpAfterAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, start := ctxcond.NewCond(new(sync.Mutex)), time.Now()
		c.L.Lock()
		defer c.L.Unlock()
		assert.False(t, c.WaitTimeout(time.Hour)) // takes no real time
		assert.Equal(t, time.Hour, time.Since(start))
	})
}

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

func TestGoroutineDumpShowsWhatTheManualSaysToSearchFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := ctxcond.NewCond(new(sync.Mutex))
		for state, wait := range map[string]func(){
			"chan receive": c.Wait,
			"select":       func() { _ = c.WaitFor(t.Context(), func() bool { return false }) },
		} {
			go func() {
				c.L.Lock()
				defer c.L.Unlock()
				wait()
			}()
			synctest.Wait()
			dump := make([]byte, 1<<20)
			assert.Regexp(t, `\[`+state+`.*\]:\n.*/ctxcond\.\(\*Cond\)\.wait\(`, string(dump[:runtime.Stack(dump, true)]))
		}
		c.Broadcast()
	})
}

func TestConditionThatCallsGoexitEndsTheGoroutineThatNotifies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStock()
		s.sleep(t.Context(), func() bool {
			if s.items > 0 {
				runtime.Goexit() // as t.Fatal and require do
			}
			return false
		})
		returned := false
		go func() { s.releaseByTheRule(1); returned = true }()
		synctest.Wait()
		assert.False(t, returned)
		assert.Equal(t, 1, s.c.Waiters())
	})
}

// A fatal error cannot be recovered, so the test runs itself again for each case.
func TestStoppingATicketOutsideItsBubbleIsFatalOnlyAfterASignal(t *testing.T) {
	const variable = "NOTIFY_TICKET_BY"
	notifiers := map[string]func(*ctxcond.Cond){"nothing": func(*ctxcond.Cond) {}, "Broadcast": broadcast.notify, "Signal": signal.notify}
	if notify := notifiers[os.Getenv(variable)]; notify != nil {
		var ticket *ctxcond.Ticket
		synctest.Test(t, func(*testing.T) {
			var c ctxcond.Cond
			ticket = c.NewTicket()
			notify(&c)
		})
		ticket.Stop()
		return
	}
	for name := range notifiers {
		self := exec.CommandContext(t.Context(), os.Args[0], "-test.run", t.Name())
		self.Env = append(self.Environ(), variable+"="+name)
		out, err := self.CombinedOutput()
		assert.Equal(t, name == "Signal", err != nil, "%s: %s", name, out)
		assert.Equal(t, name == "Signal", strings.Contains(string(out), "synctest channel from outside bubble"), name)
	}
}
