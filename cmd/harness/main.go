// Command harness tortures a replicated system and says whether it stayed correct.
package main

import (
	"os"

	"github.com/faultline-harness/faultline/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }
