package docs

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

type Job struct {
	mu       sync.Mutex
	finished *ctxcond.Cond // NewCond(&mu); Broadcast when result is set
	result   string
}

func (j *Job) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
	defer cancel()
	j.mu.Lock()
	err := j.finished.WaitFor(ctx, func() bool { return j.result != "" })
	result := j.result
	j.mu.Unlock()
	if err != nil { // timed out, or the client left
		w.WriteHeader(http.StatusNoContent)
		return
	}
	fmt.Fprintln(w, result)
}

func TestJobAnswersWithItsResultOr204(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := new(Job)
		j.finished = ctxcond.NewCond(&j.mu)
		time.AfterFunc(45*time.Second, func() {
			j.mu.Lock()
			defer j.mu.Unlock()
			j.result = "done"
			j.finished.Broadcast()
		})
		for _, want := range []string{"204 ", "200 done\n"} {
			response := httptest.NewRecorder()
			j.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
			assert.Equal(t, want, fmt.Sprint(response.Code, " ", response.Body))
		}
	})
}

// A waitLoop is called with c.L held, and returns nil if condition came true.
type waitLoop func(ctx context.Context, c *ctxcond.Cond, condition func() bool) error

func soundLoop(ctx context.Context, c *ctxcond.Cond, condition func() bool) error {
	for !condition() {
		if err := c.WaitContext(ctx); err != nil {
			return err
		}
	}
	return nil
}

func wastefulLoop(ctx context.Context, c *ctxcond.Cond, condition func() bool) error {
	for !condition() {
		_ = c.WaitContext(ctx)
		if ctx.Err() != nil { // WRONG: the wait may have taken a Signal
			return ctx.Err()
		}
	}
	return nil
}

func TestCheckingTheContextFirstWastesASignal(t *testing.T) {
	itemsLeft := func(loop waitLoop) (items int) {
		synctest.Test(t, func(t *testing.T) {
			c := ctxcond.NewCond(new(sync.Mutex))
			first, cancel := context.WithCancel(t.Context())
			for _, ctx := range []context.Context{first, t.Context()} {
				go func() {
					c.L.Lock()
					defer c.L.Unlock()
					if loop(ctx, c, func() bool { return items > 0 }) == nil {
						items--
					}
				}()
				synctest.Wait()
			}
			c.L.Lock()
			items++
			c.Signal()
			cancel()
			c.L.Unlock()
			synctest.Wait()
		})
		return items
	}
	assert.Equal(t, 0, itemsLeft(soundLoop))
	assert.Equal(t, 1, itemsLeft(wastefulLoop))
}

func TestTimeoutRestartsInALoopAndADeadlineDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, condition := ctxcond.NewCond(new(sync.Mutex)), func() bool { return false }
		wakeTwice := func() time.Time {
			time.AfterFunc(20*time.Second, c.Broadcast)
			time.AfterFunc(40*time.Second, c.Broadcast)
			return time.Now()
		}
		c.L.Lock()
		defer c.L.Unlock()

		start := wakeTwice()
		for !condition() && c.WaitTimeout(time.Minute) {
			// ends after a minute without a wake-up, which may be never
		}
		assert.Equal(t, 100*time.Second, time.Since(start))

		start = wakeTwice()
		deadline := time.Now().Add(time.Minute)
		for !condition() && c.WaitDeadline(deadline) {
			// ends within a minute, however often it is woken
		}
		assert.Equal(t, time.Minute, time.Since(start))
	})
}

func TestGivesUpAfterAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, start := ctxcond.NewCond(new(sync.Mutex)), time.Now()
		c.L.Lock()
		defer c.L.Unlock()
		assert.False(t, c.WaitTimeout(time.Hour)) // takes no real time
		assert.Equal(t, time.Hour, time.Since(start))
	})
}
