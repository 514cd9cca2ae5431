package ctxcond_test

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/ctxcond/ctxcond"
)

// A queue with no notification to forget: Put's Unlock wakes a goroutine that is in Get.
func ExampleMonitor() {
	var mu ctxcond.Monitor
	var items []string

	put := func(item string) {
		mu.Lock()
		defer mu.Unlock()
		items = append(items, item)
	}
	get := func(ctx context.Context) (string, error) {
		mu.Lock()
		defer mu.Unlock()
		err := mu.WaitFor(ctx, func() bool { return len(items) > 0 })
		if err = cmp.Or(err, ctx.Err()); err != nil { // a cancelled caller leaves the item to the next
			return "", err
		}
		item := items[0]
		items[0] = "" // or the array would keep the item
		items = items[1:]
		return item, nil
	}

	go put("job")
	fmt.Println(get(context.Background()))

	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	_, err := get(ctx)
	fmt.Println(err)

	put("late job")
	_, err = get(ctx)
	fmt.Println(err, items)
	// Output:
	// job <nil>
	// context deadline exceeded
	// context deadline exceeded [late job]
}

// A thousand workers share two slots. They all wait for the same condition, so they share
// one Guard, and an Unlock calls that condition once however many are waiting.
func ExampleGuard() {
	var mu ctxcond.Monitor
	running, finished := 0, 0
	hasRoom := mu.NewGuard(func() bool { return running < 2 })

	acquire := func(ctx context.Context) error {
		mu.Lock()
		defer mu.Unlock()
		if err := cmp.Or(hasRoom.Wait(ctx), ctx.Err()); err != nil { // no slot for a caller that has left
			return err
		}
		running++
		return nil
	}
	release := func() {
		mu.Lock()
		defer mu.Unlock()
		running--
		finished++
	}

	var workers sync.WaitGroup
	for range 1000 {
		workers.Go(func() {
			if acquire(context.Background()) == nil {
				defer release()
				// The job runs here, without the lock.
			}
		})
	}
	workers.Wait()
	fmt.Println(finished, "finished")

	cancelled, cancel := context.WithCancel(context.Background())
	cancel()
	fmt.Println(acquire(cancelled))
	// Output:
	// 1000 finished
	// context canceled
}

// A wait works under whichever side of the lock its caller holds, however it was locked.
// So one helper serves both those who change the state and those who only read it.
func ExampleMonitor_RLocker() {
	var mu ctxcond.Monitor
	var config string
	loaded := mu.NewGuard(func() bool { return config != "" })

	whenLoaded := func(ctx context.Context, side sync.Locker, use func()) error {
		side.Lock()
		defer side.Unlock()
		if err := loaded.Wait(ctx); err != nil {
			return err
		}
		use()
		return nil
	}

	go func() {
		mu.Lock()
		defer mu.Unlock()
		config = "defaults"
	}()
	_ = whenLoaded(context.Background(), &mu, func() { config += " and overrides" })
	_ = whenLoaded(context.Background(), mu.RLocker(), func() { fmt.Println(config) })
	// Output: defaults and overrides
}
