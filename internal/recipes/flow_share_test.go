package recipes

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond/internal/race"
	"github.com/stretchr/testify/assert"
)

// These tests are of how streams share a Conn's bytes.

const frame = 16 << 10

// shares starts a writer for each of mosts, on a stream of its own, and runs peer. A writer
// calls send after each Take. The result is each one's bytes, over an even share.
func shares(t *testing.T, mosts []int, send func(c *Conn, writer, n int), peer func(*Conn)) []float64 {
	taken := make([]float64, len(mosts))
	synctest.Test(t, func(t *testing.T) {
		var writers sync.WaitGroup
		c := NewConn(0)
		for i, s := range c.newStreams(len(mosts), math.MaxInt) {
			writers.Go(func() {
				for n, err := s.Take(t.Context(), mosts[i]); err == nil; n, err = s.Take(t.Context(), mosts[i]) {
					taken[i] += float64(n)
					send(c, i, n)
				}
			})
			synctest.Wait()
		}
		peer(c)
		c.CloseWithError(nil)
		writers.Wait()
		time.Sleep(time.Second) // for what send has started
	})
	even := 0.0
	for _, n := range taken {
		even += n / float64(len(taken))
	}
	for i := range taken {
		taken[i] /= even
	}
	return taken
}

func sendAtOnce(*Conn, int, int) {}

// An update is an amount by which the peer grows the window, and its pause afterwards.
type update struct {
	n     int
	pause time.Duration
}

// repeating is a peer that repeats pattern until it has given total.
func repeating(total int, pattern ...update) func(*Conn) {
	return func(c *Conn) {
		for given := 0; given < total; {
			for _, u := range pattern {
				c.Grow(u.n)
				given += u.n
				time.Sleep(u.pause)
			}
		}
	}
}

func eachMillisecond(amounts ...int) func(*Conn) {
	var pattern []update
	for _, n := range amounts {
		pattern = append(pattern, update{n, time.Millisecond})
	}
	return repeating(100*slices.Max(amounts), pattern...)
}

func TestNoStreamAlwaysGetsTheLeftoverBytes(t *testing.T) {
	giveBack := func(c *Conn, writer, n int) {
		time.AfterFunc(time.Millisecond+time.Duration(writer), func() { c.Grow(n) })
	}
	for name, got := range map[string][]float64{
		"16,393":             shares(t, []int{16384, 16384}, sendAtOnce, eachMillisecond(16393)),
		"9, 9 and 16,384":    shares(t, []int{16384, 16384}, sendAtOnce, eachMillisecond(9, 9, 16384)),
		"large, small":       shares(t, []int{1 << 20, 1 << 20}, sendAtOnce, eachMillisecond(1<<20, 16384)),
		"each frame is back": shares(t, slices.Repeat([]int{16375}, 5), giveBack, repeating(1, update{65535, 200 * time.Millisecond})),
	} {
		assert.GreaterOrEqual(t, slices.Min(got), 0.5, name)
	}
}

func TestEqualWritersEachGetHalfOfAnEvenShareUnderAnyPatternOfUpdates(t *testing.T) {
	patterns := uint64(240)
	if race.Enabled || testing.Short() {
		patterns = 40
	}
	for name, load := range map[string]struct {
		mosts  []int
		pauses []time.Duration
	}{
		"each update finds them waiting": {[]int{1, 100, 16375, 16384, 20_000, 1 << 20}, []time.Duration{time.Millisecond}},
		"some come while they send":      {[]int{100, 1000, 16375, 16384}, []time.Duration{time.Millisecond, 30 * time.Microsecond, 0}},
	} {
		worst := 1.0
		for seed := range patterns {
			random := rand.New(rand.NewPCG(seed, 1))
			writers, most := 2+random.IntN(5), load.mosts[random.IntN(len(load.mosts))]
			pattern := []update{{most/2 + 1 + random.IntN(most), time.Millisecond}}
			for range random.IntN(6) {
				amounts := []int{min(9, most), most / 2, most, most + min(9, most), min(most, frame), random.IntN(2 * most)}
				pattern = append(pattern, update{amounts[random.IntN(len(amounts))], load.pauses[random.IntN(len(load.pauses))] + 1})
			}
			jitters := make([]rand.PCG, writers) // no writer is always the first back
			for i := range jitters {
				jitters[i].Seed(seed, uint64(i))
			}
			send := func(_ *Conn, writer, _ int) { time.Sleep(time.Duration(100_000 + jitters[writer].Uint64()%10_000)) }
			least := slices.Min(shares(t, slices.Repeat([]int{most}, writers), send, repeating(150*writers*most, pattern...)))
			assert.GreaterOrEqual(t, least, 0.5, fmt.Sprintf("%s: %d writers of %d, with %v", name, writers, most, pattern))
			worst = min(worst, least)
		}
		t.Logf("%s: the least share was %.2f", name, worst)
	}
}

func TestWriterThatMissesUpdatesWhileItSendsGetsMostOfItsShare(t *testing.T) {
	send := func(_ *Conn, writer, _ int) {
		time.Sleep([]time.Duration{100, 1500}[writer] * time.Microsecond)
	}
	for _, amount := range []int{1000, 100} {
		got := shares(t, []int{frame, frame}, send, repeating(1000*amount, update{amount, time.Millisecond + 1}))
		assert.GreaterOrEqual(t, slices.Min(got), 0.6, amount)
		t.Logf("updates of %d: %.2f", amount, got)
	}
}

func TestWriterOfLargerPiecesGetsMoreBytes(t *testing.T) {
	got := shares(t, []int{frame / 16, frame}, sendAtOnce, eachMillisecond(frame/2))
	assert.InDelta(t, 8, got[1]/got[0], 2)
}

func TestEachTenantGetsOneTurnInEachRound(t *testing.T) {
	var order []int
	var mu sync.Mutex
	shares(t, []int{1, 1, 1}, func(_ *Conn, tenant, _ int) {
		mu.Lock()
		defer mu.Unlock()
		order = append(order, tenant)
	}, repeating(30, update{1, time.Millisecond}))
	assert.Len(t, order, 30)
	for round := range slices.Chunk(order, 3) {
		assert.ElementsMatch(t, []int{0, 1, 2}, round)
	}
}

func TestTenantWithLongJobsHoldsAsManySlotsAsItsWindowAllows(t *testing.T) {
	const slots = 8
	for _, window := range []int{2, slots} {
		synctest.Test(t, func(t *testing.T) {
			c := NewConn(slots)
			slow, quick := c.NewStream(window), c.NewStream(slots)
			comeStraightBack(2*slots, time.Second, func(ctx context.Context, caller int) error {
				s, job := quick, time.Millisecond
				if caller%2 == 0 {
					s, job = slow, time.Hour
				}
				err := takeOneFrom(s)(ctx)
				if err == nil {
					time.AfterFunc(job, func() { s.Grow(1); c.Grow(1) })
				}
				return err
			})
			time.Sleep(time.Minute) // the quick jobs end
			c.mu.Lock()
			defer c.mu.Unlock()
			assert.Equal(t, window, slots-c.window)
		})
	}
}
