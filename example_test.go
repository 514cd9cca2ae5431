package ctxcond_test

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

func ExampleCond_Wait() {
	var mu sync.Mutex
	changed := ctxcond.NewCond(&mu)
	loaded := false

	go func() {
		mu.Lock()
		defer mu.Unlock()
		loaded = true
		changed.Broadcast()
	}()

	mu.Lock()
	defer mu.Unlock()
	for !loaded {
		changed.Wait()
	}
	fmt.Println("loaded")
	// Output: loaded
}

func ExampleCond_WaitContext() {
	var mu sync.Mutex
	nonEmpty := ctxcond.NewCond(&mu)
	var queue []string

	pop := func(ctx context.Context) (string, error) {
		mu.Lock()
		defer mu.Unlock()
		for len(queue) == 0 {
			if err := nonEmpty.WaitContext(ctx); err != nil {
				return "", err
			}
		}
		job := queue[0]
		queue = queue[1:]
		return job, nil
	}

	go func() {
		mu.Lock()
		defer mu.Unlock()
		queue = append(queue, "job")
		nonEmpty.Signal()
	}()
	fmt.Println(pop(context.Background()))

	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	_, err := pop(ctx)
	fmt.Println(err)
	// Output:
	// job <nil>
	// context deadline exceeded
}

// A timeout that restarts on each wake-up measures silence: this loop ends once
// nothing has happened for a millisecond.
func ExampleCond_WaitTimeout() {
	var mu sync.Mutex
	activity := ctxcond.NewCond(&mu)

	mu.Lock()
	defer mu.Unlock()
	for activity.WaitTimeout(time.Millisecond) {
		fmt.Println("still busy")
	}
	fmt.Println("idle")
	// Output: idle
}

// A deadline bounds the whole loop: send a full batch, or what there is by then.
func ExampleCond_WaitDeadline() {
	var mu sync.Mutex
	grown := ctxcond.NewCond(&mu)
	batch := []string{"a", "b"}

	mu.Lock()
	defer mu.Unlock()
	deadline := time.Now().Add(time.Millisecond)
	for len(batch) < 10 {
		if !grown.WaitDeadline(deadline) {
			break
		}
	}
	fmt.Println("sending", batch)
	// Output: sending [a b]
}
