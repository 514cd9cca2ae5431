//go:build !go1.27

// Go 1.27 removed the asynctimerchan setting.

package ctxcond

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestReusedTimerDoesNotEndTheNextWaitWithAsyncTimerChannels(t *testing.T) {
	const name = "TestReusedTimerDoesNotEndTheNextWait"
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=1m", "-test.run=^"+name+"$")
	cmd.Env = append(os.Environ(), "GODEBUG=asynctimerchan=1", "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Contains(t, string(out), "--- PASS: "+name+" ")
}
