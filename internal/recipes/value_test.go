package recipes

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBothValuesAnswerALongLineAtTheChange(t *testing.T) {
	for _, v := range []interface {
		Set(string)
		Next(context.Context, string) (string, string, error)
	}{NewValue(), new(MonitorValue)} {
		synctest.Test(t, func(t *testing.T) {
			v.Set("old")
			seen, _, _ := v.Next(t.Context(), "")
			change := time.Now().Add(time.Second / 2)
			time.AfterFunc(time.Until(change), func() { v.Set("new") })
			burstWithTimeouts(t, func(ctx context.Context, _ int) error {
				_, text, err := v.Next(ctx, seen)
				assert.Equal(t, err == nil, text == "new" && time.Now().Equal(change))
				return err
			})
		})
	}
}

// pollHandlers are the README's handler, and the form of it that ends at shutdown.
var pollHandlers = []func(*Value) http.Handler{
	func(v *Value) http.Handler { return v },
	func(v *Value) http.Handler { return newServer("", v).Handler },
}

func TestValueAnswersEachChangeOr204AndSurvivesARestart(t *testing.T) {
	for _, handler := range pollHandlers {
		synctest.Test(t, func(t *testing.T) {
			v, seen, start := NewValue(), "", time.Now()
			poll := func(ctx context.Context) string {
				response := httptest.NewRecorder()
				handler(v).ServeHTTP(response, httptest.NewRequestWithContext(ctx, http.MethodGet, "/?seen="+seen, nil))
				assert.Equal(t, "no-store", response.Header().Get("Cache-Control"))
				version, text, answered := strings.Cut(response.Body.String(), " ")
				if answered {
					seen = version
				}
				return fmt.Sprint(time.Since(start), " ", response.Code, " ", text)
			}
			time.AfterFunc(45*time.Second, func() { v.Set("first") })
			assert.Equal(t, "30s 204 ", poll(t.Context()))
			assert.Equal(t, "45s 200 first\n", poll(t.Context()))
			assert.Equal(t, "1m15s 204 ", poll(t.Context()))

			v = NewValue()
			assert.Equal(t, "1m45s 204 ", poll(t.Context()), "restarted, and nobody has set it")
			v.Set("restarted")
			assert.Equal(t, "1m45s 200 restarted\n", poll(t.Context()))

			leaving, leave := context.WithCancel(t.Context())
			time.AfterFunc(time.Second, leave)
			assert.Equal(t, "1m46s 204 ", poll(leaving))
		})
	}
}

func TestTimedAndMonitorFormsWaitForTheFirstSetAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, _, ok := NewValue().NextWithin(time.Minute, "old")
		assert.False(t, ok)

		v := new(MonitorValue)
		time.AfterFunc(time.Minute, func() { v.Set("first") })
		_, text, err := v.Next(t.Context(), "old")
		assert.NoError(t, err)
		assert.Equal(t, "first", text)
	})
}

func TestValueAnswersInPlainTextWhateverTheWriteTimeoutAndTheMiddleware(t *testing.T) {
	for _, handler := range pollHandlers {
		for _, test := range []struct {
			wrap               func(http.Handler) http.HandlerFunc
			writeTimeout, wait time.Duration
		}{
			{unwrapping, 10 * time.Second, 30 * time.Second},
			{testnet.HideDeadline, 10 * time.Second, 5 * time.Second},
			{testnet.HideDeadline, time.Hour, 30 * time.Second},
			{testnet.HideDeadline, 0, 30 * time.Second},
			{testnet.HideDeadline, -1, 30 * time.Second},
		} {
			testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
				v, start := NewValue(), time.Now()
				network.ServeBothProtocols(t, &http.Server{Handler: test.wrap(handler(v)), WriteTimeout: test.writeTimeout})
				assert.Equal(t, http.StatusNoContent, get(t, network, "/").StatusCode)
				assert.Equal(t, test.wait, time.Since(start))

				time.AfterFunc(test.wait-1, func() {
					v.mu.Lock()
					defer v.mu.Unlock()
					v.version = "BM2345" // as a bitmap begins
					v.changed.Broadcast()
				})
				response := get(t, network, "/")
				assert.Equal(t, http.StatusOK, response.StatusCode)
				assert.Equal(t, "text/plain; charset=utf-8", response.Header.Get("Content-Type"))
			})
		}
	}
}

func TestValueGivesItsReplyWriteTimeoutAndNoMore(t *testing.T) {
	for _, handler := range pollHandlers {
		testnet.AssertUnreadReplyLastsWriteTimeout(t, "/", func() (http.Handler, func()) {
			v := NewValue()
			return handler(v), func() { v.Set("news") }
		})
	}
}

// unwrapping is middleware that has the manual's Unwrap.
func unwrapping(handler http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { handler.ServeHTTP(wrapper{w}, r) }
}

type deadlineRecorder struct {
	http.ResponseWriter
	deadline time.Time
}

func (r *deadlineRecorder) SetWriteDeadline(deadline time.Time) error {
	r.deadline = deadline
	return nil
}

func TestAllowWaitLeavesTheReplyAllOfWriteTimeoutAndOtherwiseSetsNoDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const longest = time.Duration(math.MaxInt64)
		for _, test := range []struct {
			writeTimeout, wait time.Duration
			want               time.Time
		}{
			{0, time.Minute, time.Time{}},
			{time.Second, time.Minute, time.Now().Add(61 * time.Second)},
			{time.Second, -time.Minute, time.Now().Add(time.Second)},
			{time.Second, longest, time.Now().Add(longest).Add(time.Second)},
		} {
			w, ctx := new(deadlineRecorder), context.WithValue(t.Context(), http.ServerContextKey, &http.Server{WriteTimeout: test.writeTimeout})
			assert.Equal(t, test.wait, allowWait(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil), test.wait))
			assert.Equal(t, test.want, w.deadline)
		}
	})
}

// Each copy must compile as it is pasted, and the tests above run only one of them.
func TestCopiesOfAllowWaitAreTheSame(t *testing.T) {
	in := func(file string) string {
		source, err := os.ReadFile(file)
		require.NoError(t, err)
		return string(regexp.MustCompile(`(?s)func allowWait\(.*?\n}`).Find(source))
	}
	require.NotEmpty(t, in("value.go"))
	assert.Equal(t, in("value.go"), in("../../example_handler_test.go"))
}

func TestValueThatPanicsUnderItsLockReleasesIt(t *testing.T) {
	v := NewValue()
	v.changed.L = nil // makes the wait panic
	assert.Panics(t, func() { v.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)) })
	assert.True(t, v.mu.TryLock())
}

func TestNextWithinReturnsAtTheChangeOrAtItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, start := NewValue(), time.Now()
		time.AfterFunc(90*time.Second, func() { v.Set("new") })
		for _, want := range []string{"1m0s false ", "1m30s true new"} {
			_, text, ok := v.NextWithin(time.Minute, "")
			assert.Equal(t, want, fmt.Sprint(time.Since(start), " ", ok, " ", text))
		}
	})
}

func TestWakeUpsDoNotRestartNextWithinsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, start := NewValue(), time.Now()
		for second := range time.Duration(10) {
			defer time.AfterFunc((second+1)*time.Second, v.changed.Broadcast).Stop()
		}
		_, _, ok := v.NextWithin(2*time.Second, "")
		assert.False(t, ok)
		assert.Equal(t, 2*time.Second, time.Since(start))
	})
}

// A lateLock lets another goroutine's change in each time that a wait locks it again.
type lateLock struct {
	*sync.Mutex
	change func()
}

func (l lateLock) Lock() {
	l.change()
	l.Mutex.Lock()
}

func TestValueSeesAChangeMadeBetweenItsTimeoutAndItsGettingTheLockBack(t *testing.T) {
	for _, limit := range []time.Duration{0, time.Second} {
		synctest.Test(t, func(t *testing.T) {
			v := NewValue()
			v.changed.L = lateLock{&v.mu, func() { v.Set("late") }}
			seen, text, ok := v.NextWithin(limit, "")
			assert.True(t, ok)
			assert.Equal(t, "late", text)

			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			version, _, err := v.Next(ctx, seen)
			assert.NoError(t, err)
			assert.NotContains(t, []string{"", seen}, version)
		})
	}
}
