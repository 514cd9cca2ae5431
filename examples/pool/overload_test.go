package main

import (
	"context"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ctxcond/ctxcond/internal/testnet"
	"github.com/stretchr/testify/assert"
)

const (
	slots    = 8
	callTime = 25 * time.Millisecond
	dialTime = 75 * time.Millisecond
	patience = 300 * time.Millisecond
	requests = 4000
	capacity = requests / 2 // what the pool can serve while they arrive
)

// statusWithin returns the status of a POST, or 0 if the client left after limit.
func statusWithin(t *testing.T, client *http.Client, limit time.Duration) int {
	ctx, leave := context.WithTimeout(t.Context(), limit)
	defer leave()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://pool", nil)
	assert.NoError(t, err)
	response, err := client.Do(request)
	if err == nil {
		defer response.Body.Close()
		_, err = io.Copy(io.Discard, response.Body)
	}
	if err != nil {
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		return 0
	}
	return response.StatusCode
}

// overload sends requests at random, at twice the rate that the pool can serve. It
// counts the statuses that reach a client, and the dials.
func overload(t *testing.T, network *testnet.Network, wait time.Duration) (statuses map[int]int, dials int) {
	p := inMemoryPool(t, slots, func(far net.Conn) { echo(far, func() { time.Sleep(callTime) }) })
	var dialled atomic.Int64
	dial := p.dial
	p.dial = func(ctx context.Context) (net.Conn, error) {
		dialled.Add(1)
		time.Sleep(dialTime)
		return dial(ctx)
	}
	network.ServeBothProtocols(t, &http.Server{Handler: handler(p, wait)})

	var clients sync.WaitGroup
	answers, random := make([]int, requests), rand.New(rand.NewPCG(1, 2))
	for i := range answers {
		time.Sleep(time.Duration(random.ExpFloat64() * float64(callTime/slots/2)))
		clients.Go(func() { answers[i] = statusWithin(t, network.Client, patience) })
	}
	clients.Wait()
	time.Sleep(callTime) // for the calls of those who have left
	assert.Zero(t, network.Running())

	statuses = map[int]int{}
	for _, status := range answers {
		statuses[status]++
	}
	t.Logf("wait limit %v: %d got 200, %d got 503, %d left; %d dials",
		wait, statuses[http.StatusOK], statuses[http.StatusServiceUnavailable], statuses[0], dialled.Load())
	return statuses, int(dialled.Load())
}

func TestOverloadWithNoTimeLeftForTheCallServesTheDepartedButRedialsNothing(t *testing.T) {
	for _, wait := range []time.Duration{never, patience - callTime/2} {
		testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
			statuses, dials := overload(t, network, wait)
			assert.Equal(t, slots, dials)
			assert.Less(t, statuses[http.StatusOK], capacity/5)
		})
	}
}

func TestOverloadWithTimeLeftForTheCallAnswersEveryClient(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		statuses, dials := overload(t, network, patience-2*callTime)
		assert.Equal(t, slots, dials)
		assert.Greater(t, statuses[http.StatusOK], capacity*95/100)
		assert.Equal(t, requests, statuses[http.StatusOK]+statuses[http.StatusServiceUnavailable])
	})
}

func TestClientThatLeavesQuitsTheLineAtOnceButNotItsCall(t *testing.T) {
	testnet.InBubble(t, func(t *testing.T, network *testnet.Network) {
		var calls atomic.Int64
		p := inMemoryPool(t, 1, func(far net.Conn) {
			echo(far, func() {
				calls.Add(1)
				time.Sleep(time.Second)
			})
		})
		network.ServeBothProtocols(t, &http.Server{Handler: handler(p, never)})
		start := time.Now()
		for range 2 { // the first leaves in mid-call, the second in line
			assert.Zero(t, statusWithin(t, network.Client, patience))
			assert.Equal(t, 1, network.Running())
			assert.Zero(t, p.freed.Waiters())
		}
		assert.Equal(t, http.StatusOK, statusWithin(t, network.Client, never))
		assert.Equal(t, 2*time.Second, time.Since(start))
		assert.EqualValues(t, 2, calls.Load())
	})
}
