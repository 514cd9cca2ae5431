// Longpoll is an HTTP service that holds one versioned value and lets clients
// wait for the next version.
//
//	PUT /value                   store the body; answers {"version":N}
//	GET /value?after=N&wait=30s  200 once a value's version is not N, or 204 after wait
//	GET /stats                   {"waiters":N}
//
// Both parameters are optional. This client follows the value, across restarts too:
//
//	after=0
//	while true; do
//	    answer=$(curl -fsS -m 180 -w '%{http_code}' "http://127.0.0.1:8080/value?after=$after") || answer=
//	    case $answer in
//	    '{"version":'[0-9]*',"value":'*200) printf '%s' "${answer%200}" ;;
//	    204) continue ;;
//	    *) sleep 1; continue ;;
//	    esac
//	    after=$(printf '%s' "${answer%%,*}" | tr -dc 0-9)
//	done
//
// With -listen it serves until SIGINT or SIGTERM. Parked polls then get 503, and other
// requests have 30 seconds to finish, or until a second signal. Without -listen it gives
// a short tour on a free loopback port, acting as its own client.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	log.SetFlags(0)
	listen := flag.String("listen", "", "serve on this `address`, such as 127.0.0.1:8080, instead of giving the tour")
	flag.Parse()
	if flag.NArg() > 0 {
		log.Printf("longpoll: unexpected argument %q", flag.Arg(0))
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*listen); err != nil {
		log.Fatal("longpoll: ", err)
	}
}

func run(address string) error {
	if address == "" {
		return tour(os.Stdout)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	ctx, shutDown := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		shutDown()
		<-signals
		log.Fatal("longpoll: ended by a second signal")
	}()
	fmt.Printf("listening on http://%s\n", listener.Addr())
	return serve(ctx, listener, newServer(newStore()))
}
