package recipes

import (
	"context"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// poll starts a call of Next in a bubble. The channel delivers its text, or else its error.
func (b *Board) poll(ctx context.Context, key, seen string) <-chan string {
	return inBackground(func() string {
		text, err := b.Next(ctx, key, seen)
		if err != nil {
			return err.Error()
		}
		return text
	})
}

func (b *Board) watchedKeys() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.watches)
}

func TestBoardAnswersWhenTheTextDiffersAndAnUnsetKeyIsEmpty(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBoard()
		assert.Equal(t, "", <-b.poll(t.Context(), "job", "from before a restart"))
		first := b.poll(t.Context(), "job", "")
		b.Set("other", "done")
		b.Set("job", "")
		synctest.Wait()
		assert.Empty(t, first)
		b.Set("job", "running")
		assert.Equal(t, "running", <-first)
		assert.Equal(t, "running", <-b.poll(t.Context(), "job", ""))

		cleared := b.poll(t.Context(), "job", "running")
		b.Set("job", "")
		assert.Equal(t, "", <-cleared)
		assert.Equal(t, map[string]string{"other": "done"}, b.texts)
		assert.Empty(t, b.watches)
	})
}

// The sleepers' texts are changed behind the Board's back, so each call of a condition
// would end a wait and be counted.
func TestSetCallsNoConditionOfAnotherKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 2000
		b := NewBoard()
		for i := range keys {
			b.poll(t.Context(), strconv.Itoa(i), "")
			b.texts[strconv.Itoa(i)] = "changed"
		}
		calls := func(key string) int {
			before := b.watchedKeys()
			b.Set(key, "set")
			assert.Equal(t, "set", <-b.poll(t.Context(), key, ""))
			return before - b.watchedKeys()
		}
		assert.Zero(t, calls("unwatched"))
		assert.Equal(t, 1, calls("7"))
		assert.Equal(t, keys-1, b.watchedKeys())
	})
}

func TestKeysThatClientsMakeUpLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, keys := NewBoard(), 5*longLine()
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Minute, func() {
			assert.Equal(t, keys, b.watchedKeys())
			cancel()
		})
		together(keys, func(i int) {
			_, err := b.Next(ctx, strconv.Itoa(i), "")
			assert.Equal(t, context.Canceled, err)
		})
		assert.Panics(t, func() { _, _ = b.Next(context.Context(nil), "misused", "") })
		assert.Empty(t, b.watches)
		assert.Empty(t, b.texts)
	})
}

func TestKeyKeepsItsCondForAWaiterThatWasWokenInVainAsAnotherLeft(t *testing.T) {
	for leaver := range 2 { // whichever of them gets the lock first
		synctest.Test(t, func(t *testing.T) {
			b, contexts := NewBoard(), []context.Context{t.Context(), t.Context()}
			ctx, cancel := context.WithCancel(t.Context())
			contexts[leaver] = ctx
			results := []<-chan string{b.poll(contexts[0], "key", ""), b.poll(contexts[1], "key", "")}
			b.mu.Lock()
			b.watches["key"].changed.Broadcast()
			cancel()
			b.mu.Unlock()
			assert.Equal(t, context.Canceled.Error(), <-results[leaver])
			synctest.Wait()
			b.Set("key", "changed")
			assert.Equal(t, "changed", <-results[1-leaver])
		})
	}
}

func TestBoardAnswersEachOfALongLineAsItsKeyChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys, interval = 1000, time.Millisecond
		b, start := NewBoard(), time.Now()
		for key := range keys {
			defer time.AfterFunc(time.Duration(key)*interval, func() { b.Set(strconv.Itoa(key), "set") }).Stop()
		}
		burstWithTimeouts(t, func(ctx context.Context, caller int) error {
			_, err := b.Next(ctx, strconv.Itoa(caller%keys), "")
			if err == nil {
				assert.Equal(t, time.Duration(caller%keys)*interval, time.Since(start))
			}
			return err
		})
		assert.Empty(t, b.watches)
	})
}

func TestCallersThatComeStraightBackToTheBoardSeeEveryText(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys, texts = 8, 100
		b := NewBoard()
		go func() {
			for text := range texts {
				time.Sleep(time.Second / texts)
				for key := range keys {
					b.Set(strconv.Itoa(key), strconv.Itoa(text))
				}
			}
		}()
		seen := make([]string, 64)
		s := comeStraightBack(len(seen), time.Second, func(ctx context.Context, caller int) (err error) {
			seen[caller], err = b.Next(ctx, strconv.Itoa(caller%keys), seen[caller])
			return err
		})
		for _, turns := range s.turns {
			assert.Equal(t, texts, turns)
		}
	})
}
