// Package watchdog turns a test that hangs into one that fails. Only tests use it.
//
// A synctest bubble does that by itself if all its goroutines block durably. It does not if
// one waits for a mutex, spins or keeps a timer going, and some tests cannot use a bubble.
package watchdog

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"runtime/pprof"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/race"
)

// Limit is how long a test waits on the real clock for something that takes a moment.
const Limit = time.Minute

// With -short, a test that is found running at five looks in a row has hung. So it has 20 seconds,
// ten times what the slowest needs, and fails within 25. That is before any of its own waits
// reaches Limit, which would leave each later test to wait as long again.
const (
	lookEvery = Limit / 12
	looks     = 5
)

// Main runs a package's tests. With -short, it ends the run at the first test that hangs,
// unless tests may be far slower than usual: under the race detector, or with -timeout 0, as
// in a debugger.
func Main(m *testing.M) {
	flag.Parse()
	if testing.Short() && !race.Enabled && flag.Lookup("test.timeout").Value.String() != "0s" {
		go func() {
			fmt.Fprintf(os.Stderr, "--- FAIL: %s has hung. The goroutines are:\n\n", awaitHang(time.Tick(lookEvery), running))
			_ = pprof.Lookup("goroutine").WriteTo(os.Stderr, 1)
			os.Exit(1)
		}()
	}
	m.Run()
}

var excused atomic.Int64

// RunSlow returns the combined output of cmd, which may take any time, as a build with an empty
// cache does.
func RunSlow(cmd *exec.Cmd) ([]byte, error) {
	excused.Add(1)
	defer excused.Add(-1)
	return cmd.CombinedOutput()
}

// A run is one run of a test or example. Its goroutine tells a test from the same test run again.
type run struct{ name, goroutine string }

// awaitHang looks at each tick, and returns the name of the first run that has hung.
func awaitHang(ticks <-chan time.Time, look func() run) string {
	var last run
	for seen := 0; seen < looks; {
		<-ticks
		now := look()
		if now != last {
			last, seen = now, 0
		}
		if now.name != "" {
			seen++
		}
	}
	return last.name
}

var testFrame = regexp.MustCompile(`(?s)^goroutine (\d+) .*\.((?:Test|Example)\w*)\([^\n]*\n[^\n]*\ntesting\.(?:tRunner|runExample)\(`)

// running returns the run in progress, or zero if there is none or it is excused. Package
// testing has no call that asks, so the answer comes from the goroutines' stacks.
func running() run {
	if excused.Load() > 0 {
		return run{}
	}
	dump := make([]byte, 1<<16+2048*runtime.NumGoroutine())
	for stack := range bytes.SplitSeq(dump[:runtime.Stack(dump, true)], []byte("\n\n")) {
		if bytes.Contains(stack, []byte("\ntesting.")) { // far quicker than the regexp
			if match := testFrame.FindSubmatch(stack); match != nil {
				return run{name: string(match[2]), goroutine: string(match[1])}
			}
		}
	}
	return run{}
}
