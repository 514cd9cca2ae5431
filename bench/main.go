// Bench compares ctxcond with sync.Cond and with other ways to cancel a wait.
// Run it in this directory. docs/performance.md explains the workloads.
package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"text/tabwriter"
)

// reports are the measurements that are not a ratio of two runs' times.
var reports = []struct {
	name  string
	print func(shrink, rounds int) error
}{
	{"Busy cores", reportBusyCores},
	{"Busy server", reportBusyServer},
	{"Hand-over", reportHandOver},
	{"Bursts", reportBursts},
}

func main() {
	rounds := flag.Int("rounds", 21, "how many times each contender runs each workload")
	quick := flag.Bool("quick", false, "one short round, which checks only that everything runs")
	only := flag.String("run", "", "run only the workloads that match this `regexp`")
	chart := flag.String("chart", "", "write an SVG chart to this `file`")
	flag.Parse()
	if err := run(*rounds, *quick, *only, *chart); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(rounds int, quick bool, only, chartFile string) error {
	wanted, err := regexp.Compile("(?i)" + only)
	switch {
	case err != nil:
		return fmt.Errorf("-run: %w", err)
	case rounds < 1:
		return fmt.Errorf("-rounds is %d; it must be at least 1", rounds)
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flag.Arg(0))
	}
	shrink := 1
	if quick {
		rounds, shrink = 1, 20
	}
	fmt.Printf("%s %s/%s, %d CPUs, GOMAXPROCS %d, rounds: %d\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.GOMAXPROCS(0), rounds)

	var panels []panel
	matched := false
	for _, w := range workloads(shrink) {
		if !wanted.MatchString(w.name) {
			continue
		}
		matched = true
		results, err := w.measure(rounds)
		if err != nil {
			return err
		}
		printTable(w, results)
		if w.charted {
			panels = append(panels, panel{w.name, results})
		}
	}
	for _, r := range reports {
		if !wanted.MatchString(r.name) {
			continue
		}
		matched = true
		if err := r.print(shrink, rounds); err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
	}
	if !matched {
		return fmt.Errorf("no workload matches -run %q", only)
	}
	if chartFile == "" {
		return nil
	}
	if len(panels) == 0 {
		return fmt.Errorf("-chart: -run %q matches no workload that is charted", only)
	}
	return os.WriteFile(chartFile, drawChart(panels), 0o644)
}

func printTable(w workload, results []result) {
	table := tabwriter.NewWriter(os.Stdout, 10, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintf(table, "\n%-24s\tratio\tquartiles\tns/%s\tallocs/%[2]s\n", w.name, w.unit)
	for _, r := range results {
		low, high := quartiles(r.ratios)
		rounds := float64(len(r.ratios))
		fmt.Fprintf(table, "  %s\t%.2f\t%.2f-%.2f\t%.1f\t%.2f\n", r.name, r.ratio, low, high, sum(r.nanos)/rounds, sum(r.allocs)/rounds)
	}
}
