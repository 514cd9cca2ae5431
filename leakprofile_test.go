package ctxcond

import (
	"os/exec"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLeakProfileNamesEveryStuckWaiterAfterTimedWaits(t *testing.T) {
	program := filepath.Join(t.TempDir(), "leakprofile.exe")
	build := exec.CommandContext(t.Context(), "go", "build", "-o", program, "./testdata/leakprofile")
	build.Env = append(build.Environ(), "GOARCH=") // the host's, in case this test is emulated
	if pprof.Lookup("goroutineleak") == nil {
		build.Env = append(build.Env, "GOEXPERIMENT=goroutineleakprofile")
	}
	out, err := build.CombinedOutput()
	if strings.Contains(string(out), "unknown GOEXPERIMENT") {
		t.Skip("the goroutine leak profile needs Go 1.26")
	}
	require.NoError(t, err, "%s", out)

	for _, wait := range []string{"sync.Cond", "Wait", "WaitContext", "WaitFor", "Monitor", "Guard"} {
		leaked, err := exec.CommandContext(t.Context(), program, wait).CombinedOutput()
		assert.NoError(t, err, wait)
		assert.Equal(t, "100", string(leaked), wait)
	}
}
