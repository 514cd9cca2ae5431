//go:build unix

package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/ctxcond/ctxcond/internal/hang"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// startShellClient runs preamble and then the client in main.go's doc comment, until the test ends.
func startShellClient(t *testing.T, address net.Addr, preamble string) (printed *bufio.Scanner) {
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip(err)
	}
	source, err := os.ReadFile("main.go")
	require.NoError(t, err)
	script := strings.NewReplacer("//\t", "", "127.0.0.1:8080", address.String()).
		Replace(regexp.MustCompile(`(?s)//\tafter=0.*//\tdone`).FindString(string(source)))
	assert.NotContains(t, script, "#", "an interactive zsh has no comments")

	ctx, stop := context.WithTimeout(t.Context(), hang.Limit)
	t.Cleanup(stop)
	shell := exec.CommandContext(ctx, "sh", "-c", preamble+script)
	shell.Env = append(os.Environ(), "no_proxy=*")
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	shell.Cancel = func() error { return syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) } // curl too
	stdout, err := shell.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, shell.Start())
	t.Cleanup(func() { _ = shell.Wait() })
	return bufio.NewScanner(stdout)
}

func TestShellClientBelievesOnlyA204OrA200WithAVersion(t *testing.T) {
	const value, other = `{"version":7,"value":"x"}` + "\n", `{"version":8,"value":"y"}` + "\n"
	answers := make(chan func(http.ResponseWriter), 1)
	polls := make(chan string, 1)
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		polls <- r.URL.RawQuery
		select {
		case answer := <-answers:
			answer(w)
		case <-r.Context().Done():
		}
	}))
	t.Cleanup(gateway.Close)
	printed := startShellClient(t, gateway.Listener.Addr(), `sleep() { echo "sleep $1"; };`)
	require.Equal(t, "after=0", <-polls)
	for _, test := range []struct {
		status               int
		body, length, prints string
	}{
		{http.StatusOK, value, "", strings.TrimSpace(value)},
		{http.StatusFound, "", "", "sleep 1"},
		{http.StatusFound, other, "", "sleep 1"},
		{http.StatusOK, "<html>\nback in 5, sorry</html>", "", "sleep 1"},
		{http.StatusOK, "", "", "sleep 1"},
		{http.StatusOK, `{"version":2,"status":"up"}`, "", "sleep 1"},
		{http.StatusOK, `{"version":"2","value":"up"}`, "", "sleep 1"},
		{http.StatusOK, other, "99", "sleep 1"}, // cut short
		{http.StatusBadGateway, "", "", "sleep 1"},
		{http.StatusNoContent, "", "", ""},
		{http.StatusOK, value, "", strings.TrimSpace(value)},
	} {
		answers <- func(w http.ResponseWriter) {
			w.Header().Set("Content-Length", cmp.Or(test.length, fmt.Sprint(len(test.body))))
			w.WriteHeader(test.status)
			fmt.Fprint(w, test.body)
		}
		require.Equal(t, "after=7", <-polls, test)
		if test.prints != "" {
			require.True(t, printed.Scan(), test)
			require.Equal(t, test.prints, printed.Text(), test)
		}
	}
}

// Both runs accept from one socket, so that no other test can take the port between them.
func TestShellClientFollowsARestart(t *testing.T) {
	listener := listen(t)
	defer listener.Close()
	socket, err := listener.(*net.TCPListener).File()
	require.NoError(t, err)
	defer socket.Close()
	printed := startShellClient(t, listener.Addr(), "")
	for range 2 {
		run, err := net.FileListener(socket)
		require.NoError(t, err)
		store := newStore()
		s := startOn(t, run, store)
		for _, value := range []string{"first", `"version":1, \n $(x) *`} {
			s.awaitWaiters(1)
			store.put(value)
			require.True(t, printed.Scan())
			assert.Equal(t, s.get("/value").body, printed.Text())
		}
		s.awaitWaiters(1)
		require.NoError(t, s.shutDown())
	}
}
