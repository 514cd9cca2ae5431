// Longpoll is an HTTP service that holds one versioned value and lets clients
// wait for the next version.
//
//	PUT /value                           store the body; answers {"version":N}
//	GET /value?after=N&epoch=E&wait=30s  200 once the version exceeds N, or 204 after wait
//	GET /stats                           {"waiters":N}
//
// Versions start again when the server does. So each 200 and 204 from /value has an
// Epoch header that names the run, and an epoch parameter from another run counts
// as after=0. Every parameter is optional. A client's loop is:
//
//	after, epoch = 0, ""
//	repeat GET /value?after={after}&epoch={epoch}
//	    200:  use the value; after, epoch = its version, the Epoch header
//	    204:  change neither: a new epoch with the old version would skip updates
//	    else: pause
//
// With -listen it serves until SIGINT or SIGTERM. Without, it gives a short tour
// on a free loopback port, acting as its own clients.
package main

import (
	"context"
	"flag"
	"fmt"
	"net"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	listen := flag.String("listen", "", "serve on this `address`, such as 127.0.0.1:8080, instead of giving the tour")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "longpoll: unexpected argument %q\n", flag.Arg(0))
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*listen); err != nil {
		fmt.Fprintln(os.Stderr, "longpoll:", err)
		os.Exit(1)
	}
}

func run(address string) error {
	if address == "" {
		return tour(os.Stdout)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	fmt.Printf("listening on http://%s\n", listener.Addr())
	return serve(ctx, listener, newStore())
}
