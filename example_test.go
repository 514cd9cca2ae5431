package ctxcond_test

import (
	"cmp"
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
		queue[0] = "" // or the array would keep the job
		queue = queue[1:]
		return job, nil
	}
	push := func(job string) {
		mu.Lock()
		defer mu.Unlock()
		queue = append(queue, job)
		nonEmpty.Signal() // enough, as every waiter takes any one job
	}

	go push("job")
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

func ExampleCond_WaitFor() {
	var mu sync.Mutex
	changed := ctxcond.NewCond(&mu)
	running := 3

	for range running {
		go func() {
			mu.Lock()
			defer mu.Unlock()
			running--
			changed.Broadcast()
		}()
	}

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	mu.Lock()
	defer mu.Unlock()
	err := changed.WaitFor(ctx, func() bool { return running == 0 })
	fmt.Println(running, err)
	// Output: 0 <nil>
}

// A weighted budget: each job takes some bytes and gives them back. A release can
// make room for several jobs, so it serves them until nothing is left or none fits.
// Taking bytes helps no other job, so needs no notification.
func ExampleCond_WaitClaim() {
	var mu sync.Mutex
	released := ctxcond.NewCond(&mu)
	free := 100

	acquire := func(ctx context.Context, bytes int) error {
		mu.Lock()
		defer mu.Unlock()
		return released.WaitClaim(ctx, func() bool {
			if free < bytes || ctx.Err() != nil { // a caller that has left takes nothing
				return false
			}
			free -= bytes
			return true
		})
	}
	release := func(bytes int) {
		mu.Lock()
		defer mu.Unlock()
		free += bytes
		for free > 0 && released.SignalReady() {
		}
	}

	fmt.Println("80 bytes:", acquire(context.Background(), 80))
	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	fmt.Println("50 more:", acquire(ctx, 50))
	fmt.Println("10 for the same caller:", acquire(ctx, 10))
	go release(80)
	fmt.Println("50 after a release:", acquire(context.Background(), 50))
	// Output:
	// 80 bytes: <nil>
	// 50 more: context deadline exceeded
	// 10 for the same caller: context deadline exceeded
	// 50 after a release: <nil>
}

// Any worker takes any one job, so a batch need wake only one for each job.
func ExampleCond_SignalN() {
	var mu sync.Mutex
	nonEmpty := ctxcond.NewCond(&mu)
	var queue []string

	var workers sync.WaitGroup
	defer workers.Wait()
	for range 3 {
		mu.Lock() // handed to the worker, whose wait releases it
		workers.Go(func() {
			defer mu.Unlock()
			for len(queue) == 0 {
				nonEmpty.Wait()
			}
			queue[0] = "" // or the array would keep the job
			queue = queue[1:]
		})
	}

	mu.Lock()
	defer mu.Unlock()
	for _, batch := range [][]string{{"a", "b"}, {"c", "d", "e"}} {
		queue = append(queue, batch...)
		fmt.Println(len(batch), "jobs wake", nonEmpty.SignalN(len(batch)))
	}
	// Output:
	// 2 jobs wake 2
	// 3 jobs wake 1
}

// Readers wait for different offsets of a log. An append wakes only those that
// it has reached.
func ExampleCond_BroadcastReady() {
	var mu sync.Mutex
	appended := ctxcond.NewCond(&mu)
	length := 0

	var readers sync.WaitGroup
	defer readers.Wait()
	for _, offset := range []int{10, 20, 30} {
		mu.Lock() // handed to the reader, whose wait releases it
		readers.Go(func() {
			defer mu.Unlock()
			_ = appended.WaitFor(context.Background(), func() bool { return length > offset })
		})
	}

	mu.Lock()
	defer mu.Unlock()
	for _, length = range []int{5, 25, 35} {
		fmt.Println("length", length, "wakes", appended.BroadcastReady())
	}
	// Output:
	// length 5 wakes 0
	// length 25 wakes 2
	// length 35 wakes 1
}

// Each seat that comes free goes to the guest who has waited longest. It is theirs
// before the lock is released, so no newcomer can take it. Every waiter is a claim,
// so one SignalReady for each seat is enough.
func ExampleCond_SignalReady() {
	var mu sync.Mutex
	freed := ctxcond.NewCond(&mu)
	seats, seated := 0, []string{}

	var guests sync.WaitGroup
	defer guests.Wait()
	for _, name := range []string{"first", "second"} {
		mu.Lock() // handed to the guest, whose wait releases it
		guests.Go(func() {
			defer mu.Unlock()
			_ = freed.WaitClaim(context.Background(), func() bool {
				if seats == 0 {
					return false
				}
				seats, seated = seats-1, append(seated, name)
				return true
			})
		})
	}

	mu.Lock()
	defer mu.Unlock()
	for range 3 {
		seats++
		taken := freed.SignalReady()
		fmt.Println(taken, seated, seats)
	}
	// Output:
	// true [first] 0
	// true [first second] 0
	// false [first second] 1
}

// A worker waits for a job or for a channel, whichever comes first.
func ExampleTicket() {
	var mu sync.Mutex
	nonEmpty := ctxcond.NewCond(&mu)
	var queue []string

	pop := func(quit <-chan struct{}) (job string, ok bool) {
		select {
		case <-quit: // or a worker that was told to quit would go on while there are jobs
			return "", false
		default:
		}
		mu.Lock()
		defer mu.Unlock()
		for len(queue) == 0 {
			ticket, quitting := nonEmpty.NewTicket(), false
			mu.Unlock()
			select {
			case <-ticket.C:
			case <-quit:
				quitting = true
			}
			ticket.Stop() // if a Signal came with quit, another worker gets it
			mu.Lock()
			if quitting {
				return "", false
			}
		}
		job = queue[0]
		queue[0] = "" // or the array would keep the job
		queue = queue[1:]
		return job, true
	}
	push := func(job string) {
		mu.Lock()
		defer mu.Unlock()
		queue = append(queue, job)
		nonEmpty.Signal() // enough, as every waiter takes any one job
	}

	go push("job")
	quit := make(chan struct{})
	fmt.Println(pop(quit))
	go close(quit)
	_, ok := pop(quit)
	fmt.Println(ok)

	push("late job")
	_, ok = pop(quit)
	fmt.Println(ok, queue)
	// Output:
	// job true
	// false
	// false [late job]
}

func ExampleTicket_Stop() {
	c := ctxcond.NewCond(new(sync.Mutex))
	first, second := c.NewTicket(), c.NewTicket()

	c.Signal() // chooses first, whose owner never looks
	fmt.Println("first was still in line:", first.Stop())
	<-second.C
	fmt.Println("second has the Signal")
	// Output:
	// first was still in line: false
	// second has the Signal
}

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
