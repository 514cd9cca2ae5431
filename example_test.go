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
		if err := ctx.Err(); err != nil { // or a cancelled worker would go on while there are jobs
			return "", err
		}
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
	fmt.Println("with no job:", err)

	push("next job")
	_, err = pop(ctx)
	fmt.Println("with a job, but too late:", err)
	fmt.Println(pop(context.Background()))
	// Output:
	// job <nil>
	// with no job: context deadline exceeded
	// with a job, but too late: context deadline exceeded
	// next job <nil>
}

// WaitTimeout limits a single wait, and reports whether it was notified.
func ExampleCond_WaitTimeout() {
	var mu sync.Mutex
	changed := ctxcond.NewCond(&mu)
	progress := 0

	mu.Lock()
	defer mu.Unlock()
	go func() {
		mu.Lock()
		defer mu.Unlock()
		progress++
		changed.Broadcast()
	}()
	for _, limit := range []time.Duration{time.Minute, time.Millisecond} {
		notified := changed.WaitTimeout(limit)
		fmt.Println("notified:", notified, "progress:", progress)
	}
	// Output:
	// notified: true progress: 1
	// notified: false progress: 1
}

// A deadline bounds the whole loop: send a full batch, or what there is by then.
func ExampleCond_WaitDeadline() {
	var mu sync.Mutex
	grown := ctxcond.NewCond(&mu)
	var batch []string

	add := func(items ...string) {
		mu.Lock()
		defer mu.Unlock()
		batch = append(batch, items...)
		grown.Broadcast()
	}

	mu.Lock()
	defer mu.Unlock()
	go add("a", "b", "c")
	for _, limit := range []time.Duration{time.Minute, time.Millisecond} {
		deadline, notified := time.Now().Add(limit), true
		for len(batch) < 3 && notified {
			notified = grown.WaitDeadline(deadline)
		}
		fmt.Println("notified:", notified, "sending:", batch)
		batch = []string{"d"} // the start of the next
	}
	// Output:
	// notified: true sending: [a b c]
	// notified: false sending: [d]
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

// Each worker accepts only the jobs with its label, so a Signal could wake one that has no
// use for a job. SignalReady gives the job to the oldest worker whose claim takes it.
func ExampleCond_WaitClaim() {
	var mu sync.Mutex
	added := ctxcond.NewCond(&mu)
	queues := map[string][]string{} // by label, so that a claim need not search

	take := func(ctx context.Context, label string) (job string, err error) {
		mu.Lock()
		defer mu.Unlock()
		err = added.WaitClaim(ctx, func() bool {
			queue := queues[label]
			if len(queue) == 0 || ctx.Err() != nil { // a worker that has left takes nothing
				return false
			}
			job, queue[0] = queue[0], "" // or the array would keep the job
			if queues[label] = queue[1:]; len(queue) == 1 {
				delete(queues, label)
			}
			return true
		})
		return job, err
	}
	put := func(label, job string) {
		mu.Lock()
		defer mu.Unlock()
		queues[label] = append(queues[label], job)
		added.SignalReady()
	}

	put("linux", "build")
	go put("gpu", "train")
	fmt.Println(take(context.Background(), "gpu"))

	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	_, err := take(ctx, "gpu")
	fmt.Println(err)
	fmt.Println(take(context.Background(), "linux"))
	// Output:
	// train <nil>
	// context deadline exceeded
	// build <nil>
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
