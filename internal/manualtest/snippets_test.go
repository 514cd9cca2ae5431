package manualtest

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

type Job struct {
	mu       sync.Mutex
	finished *ctxcond.Cond
	done     bool
	result   string
}

func NewJob() *Job {
	j := new(Job)
	j.finished = ctxcond.NewCond(&j.mu)
	return j
}

func (j *Job) Finish(result string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.done, j.result = true, result
	j.finished.Broadcast()
}

func (j *Job) Result(ctx context.Context) (string, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	err := j.finished.WaitFor(ctx, func() bool { return j.done })
	return j.result, err
}

func (j *Job) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
	defer cancel()
	result, err := j.Result(ctx)
	if err != nil { // timed out, or the client left
		w.WriteHeader(http.StatusNoContent)
		return
	}
	fmt.Fprintln(w, result)
}

func TestJobAnswersWithItsResultOr204(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := NewJob()
		time.AfterFunc(45*time.Second, func() { j.Finish("done") })
		for _, want := range []string{"204 ", "200 done\n"} {
			response := httptest.NewRecorder()
			j.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
			assert.Equal(t, want, fmt.Sprint(response.Code, " ", response.Body))
		}
	})
}

func TestJobThatPanicsUnderItsLockReleasesIt(t *testing.T) {
	j := NewJob()
	j.finished.L = nil // makes WaitFor panic, as a faulty condition would
	assert.Panics(t, func() { j.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)) })
	assert.True(t, j.mu.TryLock())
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

func TestContextOfTheBubbleBlocksDurably(t *testing.T) {
	outside := t.Context()
	synctest.Test(t, func(t *testing.T) {
		c := ctxcond.NewCond(new(sync.Mutex))
		c.L.Lock()
		defer c.L.Unlock()
		for _, ctx := range []context.Context{t.Context(), context.WithoutCancel(outside)} {
			time.AfterFunc(time.Hour, c.Signal)
			assert.NoError(t, c.WaitContext(ctx))
		}
	})
}

func TestGoroutineDumpShowsWhatTheManualSaysToSearchFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := ctxcond.NewCond(new(sync.Mutex))
		for state, wait := range map[string]func(){
			"chan receive": c.Wait,
			"select":       func() { _ = c.WaitFor(t.Context(), func() bool { return false }) },
		} {
			go func() {
				c.L.Lock()
				defer c.L.Unlock()
				wait()
			}()
			synctest.Wait()
			dump := make([]byte, 1<<20)
			assert.Regexp(t, `\[`+state+`.*\]:\n.*/ctxcond\.\(\*Cond\)\.wait\(`, string(dump[:runtime.Stack(dump, true)]))
		}
		c.Broadcast()
	})
}
