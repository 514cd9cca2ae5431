package main

import (
	"bytes"
	"fmt"
	"slices"
)

// A panel is one workload's group of bars.
type panel struct {
	title   string
	results []result
}

// drawChart returns an SVG with a bar for each ratio and a whisker
// between the quartiles of its rounds, all on one scale.
func drawChart(panels []panel) []byte {
	const width, left, right, rowHeight = 720, 150, 60, 20
	rows, longest := 2, 1.0
	for _, p := range panels {
		rows += len(p.results) + 2
		for _, r := range p.results {
			_, high := quartiles(r.ratios)
			longest = max(longest, high, r.ratio)
		}
	}
	x := func(ratio float64) float64 { return left + ratio/longest*(width-left-right) }

	var svg bytes.Buffer
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">`, width, rows*rowHeight)
	add(`<rect width="100%%" height="100%%" fill="white"/>`)
	add(`<text x="10" y="20">Time relative to sync.Cond, with the quartiles of the rounds. Shorter is faster; ctxcond is blue.</text>`)
	y := rowHeight
	for _, p := range panels {
		y += 2 * rowHeight
		add(`<text x="10" y="%d" font-weight="bold">%s</text>`, y, p.title)
		add(`<path d="M%.1f %dv%d" stroke="#888" stroke-dasharray="3"/>`, x(1), y, len(p.results)*rowHeight+8)
		for _, r := range p.results {
			y += rowHeight
			add(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y, r.name)
			colour := "#b8b8b8"
			if slices.Contains([]string{plainWait.name, contextWait.name, timeoutWait.name, ticketWait.name}, r.name) {
				colour = "#3b82c4"
			}
			low, high := quartiles(r.ratios)
			add(`<rect x="%d" y="%d" width="%.1f" height="14" fill="%s"/>`, left, y-12, x(r.ratio)-left, colour)
			add(`<path d="M%.1f %dH%.1f" stroke="black"/>`, x(low), y-5, x(high))
			add(`<text x="%.1f" y="%d">%.2f</text>`, x(max(high, r.ratio, 1))+6, y, r.ratio)
		}
	}
	add(`</svg>`)
	return svg.Bytes()
}
