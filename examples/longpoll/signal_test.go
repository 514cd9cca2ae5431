//go:build unix

package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func command(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), runMain+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

func TestSignalReleasesParkedRequestsAndExitsZero(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			cmd := command(t, "-listen", "127.0.0.1:0")
			stdout, err := cmd.StdoutPipe()
			require.NoError(t, err)
			require.NoError(t, cmd.Start())
			var address string
			_, err = fmt.Fscanf(stdout, "listening on http://%s\n", &address)
			require.NoError(t, err)

			s := newSession(t, address)
			answer := s.poll(s.ctx, "/value?wait=5m")
			s.awaitWaiters(1)
			require.NoError(t, cmd.Process.Signal(signal))
			assert.Equal(t, http.StatusServiceUnavailable, (<-answer).status)
			assert.NoError(t, cmd.Wait())
		})
	}
}

func TestBadCommandLineFailsNamingTheCause(t *testing.T) {
	for want, args := range map[string][]string{
		`unexpected argument "8080"`: {"8080"},
		"missing port":               {"-listen", "127.0.0.1"},
	} {
		out, err := command(t, args...).CombinedOutput()
		assert.Error(t, err)
		assert.Contains(t, string(out), want)
	}
}
