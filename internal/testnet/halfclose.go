package testnet

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"
)

// HalfClose sends an HTTP/1 request over TCP and closes its sending side, as nc -N
// does. HTTP/2 has no such case: every request ends its side of its stream.
func HalfClose(t *testing.T, address, request string) *http.Response {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	_, err = io.WriteString(conn, request)
	require.NoError(t, err)
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	return response
}

// AfterCancel runs handler once its request is cancelled. net/http may notice a
// half-close at any point of the answer, and this is the worst: before it begins.
func AfterCancel(handler http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		<-r.Context().Done()
		handler.ServeHTTP(w, r)
	}
}
