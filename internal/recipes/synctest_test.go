package recipes

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ctxcond/ctxcond"
	"github.com/stretchr/testify/assert"
)

func TestGivesUpAfterAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, start := ctxcond.NewCond(new(sync.Mutex)), time.Now()
		c.L.Lock()
		defer c.L.Unlock()
		assert.False(t, c.WaitTimeout(time.Hour)) // takes no real time
		assert.Equal(t, time.Hour, time.Since(start))
	})
}
