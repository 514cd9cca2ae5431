package recipes

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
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

func TestValueAnswersEachChangeOr204AndSurvivesARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, seen, start := NewValue(), "", time.Now()
		poll := func() string {
			response := httptest.NewRecorder()
			v.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/?seen="+seen, nil))
			assert.Equal(t, "no-store", response.Header().Get("Cache-Control"))
			version, text, answered := strings.Cut(response.Body.String(), " ")
			if answered {
				seen = version
			}
			return fmt.Sprint(time.Since(start), " ", response.Code, " ", text)
		}
		time.AfterFunc(45*time.Second, func() { v.Set("first") })
		assert.Equal(t, "30s 204 ", poll())
		assert.Equal(t, "45s 200 first\n", poll())
		assert.Equal(t, "1m15s 204 ", poll())

		v = NewValue()
		assert.Equal(t, "1m45s 204 ", poll(), "restarted, and nobody has set it")
		v.Set("restarted")
		assert.Equal(t, "1m45s 200 restarted\n", poll())
	})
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

func TestValueAnswersInPlainTextAfterTheServersWriteTimeout(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		v := NewValue()
		network.ServeBothProtocols(t, &http.Server{Handler: v, WriteTimeout: 10 * time.Second})
		assert.Equal(t, http.StatusNoContent, get(t, network).StatusCode)

		time.AfterFunc(15*time.Second, func() {
			v.mu.Lock()
			defer v.mu.Unlock()
			v.version = "BM2345" // as a bitmap begins
			v.changed.Broadcast()
		})
		response := get(t, network)
		assert.Equal(t, http.StatusOK, response.StatusCode)
		assert.Equal(t, "text/plain; charset=utf-8", response.Header.Get("Content-Type"))
	})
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
