// Leakprofile leaves 100 goroutines in the untimed wait that its argument names, on
// values that nobody can reach, and prints how many the goroutine leak profile finds.
// Go 1.26 has that profile only with GOEXPERIMENT=goroutineleakprofile.
package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

const waiters = 100

var waits = map[string]func(){
	"sync.Cond": func() { sync.NewCond(noLock{}).Wait() },
	"Wait":      func() { ctxcond.NewCond(noLock{}).Wait() },
	"WaitContext": func() {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		_ = ctxcond.NewCond(noLock{}).WaitContext(ctx)
	},
	"WaitFor": func() { _ = ctxcond.NewCond(noLock{}).WaitFor(context.Background(), func() bool { return false }) },
	"Guard": func() {
		var m ctxcond.Monitor
		m.RLock()
		_ = m.NewGuard(func() bool { return false }).Wait(context.Background())
	},
	"Monitor": func() {
		var m ctxcond.Monitor
		m.Lock()
		_ = m.WaitFor(context.Background(), func() bool { return false })
	},
}

func main() {
	runtime.GOMAXPROCS(1)  // so that every timer is in the same heap
	debug.SetGCPercent(-1) // a collection would empty the pools of waiters

	timed := ctxcond.NewCond(noLock{})
	park(func() { timed.WaitTimeout(time.Hour) })
	for range 5000 { // among so many later timers, the runtime leaves a stopped one in its heap
		time.AfterFunc(2*time.Hour, func() {})
	}
	timed.Broadcast()
	settle()

	park(waits[os.Args[1]])
	profile := pprof.Lookup("goroutineleak")
	if err := profile.WriteTo(io.Discard, 1); err != nil {
		log.Fatal(err)
	}
	fmt.Print(profile.Count())
}

func park(wait func()) {
	for range waiters {
		go wait()
	}
	settle()
}

// settle returns once every other goroutine is blocked.
func settle() {
	for dump := make([]byte, 1<<20); bytes.Contains(dump[:runtime.Stack(dump, true)], []byte("[runnable")); {
		runtime.Gosched()
	}
}

type noLock struct{}

func (noLock) Lock()   {}
func (noLock) Unlock() {}
