// Package agent is the program that owns a node's network namespace and serves
// its data folders, and so is where faults of links and disks take effect. The
// harness starts one beside each replica.
package agent

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/faultline-harness/faultline/internal/exit"
)

// keeperArgument starts the process with which an agent's disk notices sync and syncfs.
const keeperArgument = "keep-baits"

// Main serves the harness on standard input and output until the input ends or
// a signal asks it to stop, undoes what it set up, and returns an exit code.
func Main(args []string) int {
	if len(args) > 0 && args[0] == keeperArgument {
		return exitCode(keepBaits(args[1:]))
	}
	if len(args) > 0 {
		fmt.Fprintln(os.Stderr, "agent: takes no arguments; the harness starts it and drives it through standard input")
		return exit.BadInput
	}
	// Dying of a write to a dead harness would leave the mount behind.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	return exitCode(serve(ctx, standardStreams{os.Stdin, os.Stdout}))
}

func exitCode(err error) int {
	if err != nil {
		fmt.Fprintln(os.Stderr, "agent:", err)
		return exit.CouldNotRun
	}
	return exit.Pass
}

// standardStreams stay open until the process ends, so that the harness sees
// them close only after the agent has cleaned up.
type standardStreams struct {
	io.Reader
	io.Writer
}

func (standardStreams) Close() error { return nil }
