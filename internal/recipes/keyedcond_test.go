package recipes

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// shelves hold items by key, and count how often a claim looks at them.
type shelves struct {
	mu      sync.Mutex
	changed *KeyedCond
	items   map[string]int
	looks   int
}

func newShelves() *shelves {
	s := &shelves{items: map[string]int{}}
	s.changed = NewKeyedCond(&s.mu)
	return s
}

func (s *shelves) put(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items[key]++
	s.changed.Notify(key)
}

func (s *shelves) take(ctx context.Context, keys ...string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changed.Wait(ctx, keys, func() bool {
		s.looks++
		i := slices.IndexFunc(keys, func(key string) bool { return s.items[key] > 0 })
		if i >= 0 {
			s.items[keys[i]]--
		}
		return i >= 0
	})
}

func TestChangeLooksOnlyAtItsOwnKeysWaitersAndServesTheOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, results := newShelves(), make([]<-chan error, longLine()/5)
		for i := range results {
			results[i] = inBackground(func() error { return s.take(t.Context(), strconv.Itoa(i), strconv.Itoa(i+1)) })
		}
		s.looks = 0
		s.put("unwatched")
		assert.Zero(t, s.looks)
		s.put("7")
		assert.NoError(t, <-results[6])
		assert.Equal(t, 2, s.looks)
		synctest.Wait()
		assert.Empty(t, results[7])
		s.put("8")
		assert.NoError(t, <-results[7])
	})
}

func TestWaiterWhoseKeysAllChangeBeforeItRunsTakesOneItem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShelves()
		result := inBackground(func() error { return s.take(t.Context(), "a", "b", "a") })
		s.mu.Lock()
		for _, key := range []string{"a", "b", "a"} {
			s.items[key]++
			s.changed.Notify(key)
		}
		s.mu.Unlock()
		assert.NoError(t, <-result)
		assert.Equal(t, map[string]int{"a": 1, "b": 1}, s.items)
		assert.Empty(t, s.changed.lines)
	})
}

func TestWaitsOnSeveralKeysLoseNoItemAndLeaveNoEntryHoweverTheyEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 100
		s, put := newShelves(), 0
		stop := every(2*time.Second/time.Duration(longLine()), func() { put++; s.put(strconv.Itoa(put % keys)) })
		taken := burstWithTimeouts(t, func(ctx context.Context, caller int) error {
			return s.take(ctx, strconv.Itoa(caller%keys), strconv.Itoa(caller/keys%keys), "made up "+strconv.Itoa(caller))
		})
		stop()
		for _, left := range s.items {
			taken += left
		}
		assert.Equal(t, put, taken)
		assert.Panics(t, func() { _ = s.take(context.Context(nil), "misused") })
		assert.Empty(t, s.changed.lines)
	})
}

func TestCallersThatComeStraightBackToSeveralKeysTakeEvenTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShelves()
		s.items["shared"] = 4
		served := comeStraightBack(64, 500*time.Millisecond, func(ctx context.Context, caller int) error {
			err := s.take(ctx, strconv.Itoa(caller), "shared")
			if err == nil {
				time.Sleep(time.Millisecond)
				s.put("shared")
			}
			return err
		})
		served.assertNobodyStarved(t)
		assert.Equal(t, 64/4*time.Millisecond, slices.Max(served.longest))
	})
}
