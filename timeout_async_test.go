//go:build !go1.27

// Go 1.27 removed the asynctimerchan setting.

package ctxcond

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestReusedTimerDoesNotEndTheNextWaitWithAsyncTimerChannels(t *testing.T) {
	t.Setenv("GODEBUG", "asynctimerchan=1")
	require.Equal(t, 1, cap(time.After(0)), "the setting has not taken effect")
	TestReusedTimerDoesNotEndTheNextWait(t)
}
