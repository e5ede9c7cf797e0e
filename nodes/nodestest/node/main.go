// Node is the program that the nodes of the conformance test run. It counts its starts in its data folder, and
// answers one request on each connection.
//
//	node serve     serves
//	node exit N    ends with status N
package main

import (
	"fmt"
	"log"
	"net"
	"os"
	"strconv"
)

func main() {
	if os.Args[1] == "exit" {
		exit(os.Args[2])
	}
	starts := grow("/data/starts", true)
	listener, err := net.Listen("tcp", ":7000")
	check(err)
	fmt.Println("serving, at start", starts)
	for {
		conn, err := listener.Accept()
		check(err)
		var request, argument string
		_, _ = fmt.Fscanln(conn, &request, &argument) // only one request has an argument
		switch request {
		case "starts":
			fmt.Fprint(conn, starts)
		case "write":
			fmt.Fprint(conn, grow("/data/unsynced", false))
		case "program":
			fmt.Fprint(conn, os.Args[0])
		case "exit":
			exit(argument)
		}
		_ = conn.Close() // the caller notices a missing answer
	}
}

func exit(status string) {
	number, err := strconv.Atoi(status)
	check(err)
	fmt.Fprintln(os.Stderr, "told to exit")
	os.Exit(number)
}

// grow adds a byte to a file, and returns its size.
func grow(path string, syncs bool) int64 {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
	check(err)
	_, err = file.WriteString("x")
	check(err)
	if syncs {
		check(file.Sync())
	}
	info, err := file.Stat()
	check(err)
	check(file.Close())
	return info.Size()
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
