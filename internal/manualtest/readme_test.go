package manualtest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

type Value struct {
	mu      sync.Mutex
	changed *ctxcond.Cond
	version string
	text    string
}

func NewValue() *Value {
	v := new(Value)
	v.changed = ctxcond.NewCond(&v.mu)
	return v
}

func (v *Value) Set(text string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version, v.text = rand.Text(), text // crypto/rand: a counter would repeat after a restart
	v.changed.Broadcast()
}

func (v *Value) Next(ctx context.Context, seen string) (version, text string, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	err = v.changed.WaitFor(ctx, func() bool { return v.version != seen })
	return v.version, v.text, err
}

func (v *Value) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
	defer cancel()
	version, text, err := v.Next(ctx, r.URL.Query().Get("seen"))
	if err != nil { // timed out, or the client left
		w.WriteHeader(http.StatusNoContent)
		return
	}
	fmt.Fprintln(w, version, text)
}

type MonitorValue struct {
	mu            ctxcond.Monitor
	version, text string
}

func (v *MonitorValue) Set(text string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version, v.text = rand.Text(), text
}

func (v *MonitorValue) Next(ctx context.Context, seen string) (version, text string, err error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	err = v.mu.WaitFor(ctx, func() bool { return v.version != seen })
	return v.version, v.text, err
}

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
		v.Set("restarted")
		assert.Equal(t, "1m15s 200 restarted\n", poll())
	})
}

func TestValueThatPanicsUnderItsLockReleasesIt(t *testing.T) {
	v := NewValue()
	v.changed.L = nil // makes WaitFor panic, as a faulty condition would
	assert.Panics(t, func() { v.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)) })
	assert.True(t, v.mu.TryLock())
}
