// Command harness tortures a replicated system and says whether it stayed correct.
//
// Each command is one file that registers itself, parses flags, calls one package and prints the outcome.
package main

import (
	"os"

	_ "github.com/faultline-harness/faultline/workloads/clients" // links every built-in client
)

func main() { os.Exit(Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }
