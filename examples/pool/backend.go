package main

import (
	"fmt"
	"io"
	"net"
)

// The backend echoes each byte. It answers a ping at once, and works before any other answer.
const pingByte, workByte = 0, '?'

func ping(conn net.Conn) error { return exchange(conn, pingByte) }
func work(conn net.Conn) error { return exchange(conn, workByte) }

// exchange checks the answer, since a backend may say goodbye before it closes a connection.
func exchange(conn net.Conn, request byte) error {
	message := []byte{request}
	if _, err := conn.Write(message); err != nil {
		return err
	}
	if _, err := io.ReadFull(conn, message); err != nil {
		return err
	}
	if message[0] != request {
		return fmt.Errorf("%q was answered with %q", request, message[0])
	}
	return nil
}

// startBackend starts a loopback server whose work is to call job.
func startBackend(job func()) (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go echo(conn, job)
		}
	}()
	return listener, nil
}

func echo(conn net.Conn, job func()) {
	defer conn.Close()
	for message := make([]byte, 1); ; {
		if _, err := conn.Read(message); err != nil {
			return
		}
		if message[0] != pingByte {
			job()
		}
		if _, err := conn.Write(message); err != nil {
			return
		}
	}
}
