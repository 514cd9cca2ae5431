//go:build unix

package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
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

// startCommand returns a client of the command, and what the command writes to its standard error.
func startCommand(t *testing.T) (*exec.Cmd, session, *strings.Builder) {
	cmd, stderr := command(t, "-listen", "127.0.0.1:0"), new(strings.Builder)
	cmd.Stderr = stderr
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	var address string
	_, err = fmt.Fscanf(stdout, "listening on http://%s\n", &address)
	require.NoError(t, err)
	return cmd, newSession(t, address), stderr
}

// signalDuringAPoll returns once the command has begun to shut down.
func (s session) signalDuringAPoll(cmd *exec.Cmd, signal os.Signal) {
	answer := s.poll(s.ctx, "/value?wait=5m")
	s.awaitWaiters(1)
	require.NoError(s.t, cmd.Process.Signal(signal))
	assert.Equal(s.t, http.StatusServiceUnavailable, (<-answer).status)
}

func TestSignalReleasesParkedRequestsAndExitsZero(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		cmd, s, _ := startCommand(t)
		s.signalDuringAPoll(cmd, signal)
		assert.NoError(t, cmd.Wait(), signal)
	}
}

func TestSecondSignalEndsTheGrace(t *testing.T) {
	cmd, s, stderr := startCommand(t)
	unfinished := s.send("PUT /value HTTP/1.1\r\nHost: test\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n")
	_, err := unfinished.Read(make([]byte, 1)) // its handler is reading the body
	require.NoError(t, err)
	s.signalDuringAPoll(cmd, syscall.SIGTERM)
	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	assert.EqualError(t, cmd.Wait(), "exit status 1")
	assert.Equal(t, "longpoll: ended by a second signal\n", stderr.String())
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
