package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"text/tabwriter"
	"time"
)

// burstVariable makes this program run one burst and no more. Each burst has a process of
// its own, because a process's peak memory never falls.
const burstVariable = "CTXCOND_BENCH_BURST"

var burstLenders = []lender{channelLender, guardLender}

// reportBursts prints what each caller costs when a great many arrive at once.
func reportBursts(shrink, _ int) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nBursts\tµs/caller\tpeak KiB/caller\tms late: median\t99%%\tworst\n")
	for _, callers := range []int{5000 / shrink, 50_000 / shrink, 500_000 / shrink} {
		for i, l := range burstLenders {
			child := exec.CommandContext(ctx, self)
			child.Env = append(child.Environ(), fmt.Sprintf("%s=%d %d", burstVariable, i, callers))
			row, err := child.CombinedOutput()
			if err != nil {
				return fmt.Errorf("%s with %d callers: %w: %s", l.name, callers, err, row)
			}
			fmt.Fprintf(table, "  %s, %d\t%s", l.name, callers, row)
		}
	}
	return table.Flush()
}

// runBurst prints one row of reportBursts. Its request is a lender's index and a number of callers.
func runBurst(request string) error {
	var index, callers int
	if _, err := fmt.Sscan(request, &index, &callers); err != nil || index < 0 || index >= len(burstLenders) || callers < 1 {
		return fmt.Errorf("%s is %q; it is only for this program to set", burstVariable, request)
	}
	spins := spinsIn(2 * time.Microsecond)
	before, _ := peakKibibytes(os.Getpid())
	micros := microsecondsFor(func() { serveBurst(burstLenders[index].filled(), callers, spins) })
	memory := "not measured"
	if peak, measured := peakKibibytes(os.Getpid()); measured {
		memory = fmt.Sprintf("%.1f", float64(peak-before)/float64(callers))
	}
	late := timeOutBurst(burstLenders[index].filled(), callers)
	fmt.Printf("%.1f\t%s\t%.2f\t%.2f\t%.0f\n", micros/float64(callers), memory, median(late), percentile(late, 99), percentile(late, 100))
	return nil
}

// filled returns a pool whose slots are all taken.
func (l lender) filled() slots {
	pool := l.newSlots()
	for range poolSlots {
		_ = pool.acquire(context.Background())
	}
	return pool
}

// serveBurst frees the slots only when every caller has arrived, so that all are in line at once.
func serveBurst(pool slots, callers, spins int) {
	var arriving sync.WaitGroup
	arriving.Add(callers)
	served := spawn(callers, func(ctx context.Context, _ int) {
		arriving.Done()
		_ = pool.acquire(ctx)
		spin(spins)
		pool.release()
	})
	arriving.Wait()
	for range poolSlots {
		pool.release()
	}
	served()
}

// timeOutBurst has each caller wait a second in vain, and returns how many milliseconds late each was.
func timeOutBurst(pool slots, callers int) []float64 {
	late := make([]float64, callers)
	spawn(callers, func(ctx context.Context, i int) {
		deadline := time.Now().Add(time.Second)
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		_ = pool.acquire(ctx)
		late[i] = time.Since(deadline).Seconds() * 1000
	})()
	return late
}
