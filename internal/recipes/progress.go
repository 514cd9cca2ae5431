package recipes

import (
	"context"
	"net"
	"net/http"
)

func cancelOnShutdown(server *http.Server) {
	ctx, cancel := context.WithCancelCause(context.Background())
	server.BaseContext = func(net.Listener) context.Context { return ctx }
	server.RegisterOnShutdown(func() { cancel(http.ErrServerClosed) })
}
