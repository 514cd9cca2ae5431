// Package explore takes a small concurrent system through every order of its steps.
// Only tests use it.
package explore

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
)

// A World is one run of the system. The same steps must always lead to the same state.
type World[Step fmt.Stringer] interface {
	// State describes all that can affect the future.
	State() string
	// Steps lists everything that can happen next.
	Steps() []Step
	// Take makes one step, and lets every goroutine run until it blocks.
	Take(Step)
	// Fault says what is wrong, if anything. It is called after each new step.
	Fault() string
	// End finishes the run, and says what is wrong with how it ended.
	End() (fault string)
}

// A Tally is the size of an exploration.
type Tally struct {
	States, Runs int
	Schedules    *big.Int // that the runs stand for
}

func (t Tally) String() string {
	return fmt.Sprintf("%d states, %d schedules run, standing for %v", t.States, t.Runs, t.Schedules)
}

// All explores the worlds that newWorld starts. A state reached twice has the same
// futures, so each step is taken from each state once, as part of a schedule that
// runs to its end. The error is the first fault, with the steps that led to it.
func All[Step fmt.Stringer](newWorld func() World[Step]) (Tally, error) {
	e := explorer[Step]{newWorld: newWorld, schedules: map[string]*big.Int{}}
	total, err := e.explore(newWorld(), nil)
	return Tally{len(e.schedules), e.runs, total}, err
}

type explorer[Step fmt.Stringer] struct {
	newWorld  func() World[Step]
	schedules map[string]*big.Int // how many lead on from each state seen
	runs      int
}

// explore tries every step from w, which path led to and which it uses up, and
// returns the number of schedules that lead on from there.
func (e *explorer[Step]) explore(w World[Step], path []Step) (*big.Int, error) {
	if err := check(w, path); err != nil {
		return nil, err
	}
	state := w.State()
	if total, seen := e.schedules[state]; seen {
		return total, e.finish(w, path)
	}
	choices := w.Steps()
	if len(choices) == 0 {
		e.schedules[state] = big.NewInt(1)
		return e.schedules[state], e.finish(w, path)
	}
	total := new(big.Int)
	for i, choice := range choices {
		if i > 0 { // goroutines cannot be rewound, so start again
			w = e.newWorld()
			for _, earlier := range path {
				w.Take(earlier)
			}
		}
		w.Take(choice)
		onward, err := e.explore(w, append(slices.Clip(path), choice))
		if err != nil {
			return nil, err
		}
		total.Add(total, onward)
	}
	e.schedules[state] = total
	return total, nil
}

// finish takes the first choice of step until there is none, and ends w.
func (e *explorer[Step]) finish(w World[Step], path []Step) error {
	e.runs++
	for steps := w.Steps(); len(steps) > 0; steps = w.Steps() {
		w.Take(steps[0])
		path = append(path, steps[0])
		if err := check(w, path); err != nil {
			return err
		}
	}
	if fault := w.End(); fault != "" {
		return report(fault, path)
	}
	return nil
}

// check ends w and reports its fault, if it has one.
func check[Step fmt.Stringer](w World[Step], path []Step) error {
	fault := w.Fault()
	if fault == "" {
		return nil
	}
	w.End()
	return report(fault, path)
}

func report[Step fmt.Stringer](fault string, path []Step) error {
	lines := []string{fault + ", after:"}
	for _, step := range path {
		lines = append(lines, step.String())
	}
	return errors.New(strings.Join(lines, "\n\t"))
}
