package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

var commands []func() *cobra.Command

func register(command func() *cobra.Command) { commands = append(commands, command) }

// status ends a command that has already printed its outcome.
type status int

func (s status) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// conclude turns a verdict into what a command returns.
func conclude(verdict checker.Verdict) error {
	switch verdict {
	case checker.Pass:
		return nil
	case checker.Violation:
		return status(exit.Violation)
	default:
		return status(exit.Inconclusive)
	}
}

// Main runs the command in args and returns its exit code.
func Main(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	ctx, stop := untilInterrupted(sameInterrupt)
	defer stop()

	root := newRoot(stdout)
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetErr(stderr)
	err := windUpTime.await(ctx, func() error { return execute(ctx, root) })

	if code, ok := errors.AsType[status](err); ok {
		return int(code)
	}
	if err != nil {
		fmt.Fprintln(stderr, "harness:", plaintext.Terminal(err.Error()))
	}
	return exit.Code(err)
}

func execute(ctx context.Context, root *cobra.Command) error {
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	command, err := root.ExecuteContextC(ctx)
	if err != nil && !started {
		return exit.Badf("%w\nSee '%s --help'", err, command.CommandPath())
	}
	return err
}

// sameInterrupt is how long after an interrupt another counts as the same one. The
// program "timeout" signals its child and then its process group, so twice at once.
const sameInterrupt = 500 * time.Millisecond

// untilInterrupted returns a context that ends at the first interrupt or hang-up,
// which asks the command to wind up. A second one, after the window, ends the process.
//
// Losing the output never does, or Ctrl-C on "harness run 2>&1 | tee log" would
// leave the containers behind.
func untilInterrupted(window time.Duration) (context.Context, context.CancelFunc) {
	ending, survived := []os.Signal{os.Interrupt, syscall.SIGTERM}, []os.Signal{syscall.SIGPIPE}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		ending, survived = append(ending, syscall.SIGHUP), append(survived, syscall.SIGHUP)
	}
	signal.Notify(make(chan os.Signal, 1), survived...) // unlike Ignore, children do not inherit this
	ctx, stop := signal.NotifyContext(context.Background(), ending...)
	context.AfterFunc(ctx, func() { time.AfterFunc(window, stop) })
	return ctx, stop
}

// exitCodes words them for the help and the command reference.
var exitCodes = []struct {
	code    int
	meaning string
}{
	{exit.Pass, "pass, or a command without a verdict did its work"},
	{exit.Violation, "violation: the system did what it must not"},
	{exit.Inconclusive, "inconclusive: too little was tested, or it could not be judged"},
	{exit.BadInput, "bad arguments or input"},
	{exit.CouldNotRun, "could not run, as when Docker is missing"},
}

func exitCodeLines() (lines string) {
	for _, each := range exitCodes {
		lines += fmt.Sprintf("\n  %3d  %s", each.code, each.meaning)
	}
	return lines
}

func newRoot(stdout io.Writer) *cobra.Command {
	root := &cobra.Command{
		Use:   "harness",
		Short: "Torture a replicated system and say whether it stayed correct",
		Long: `Faultline runs a replicated system in containers, injects faults, proves that they
happened, and checks what the clients saw.

Exit codes:` + exitCodeLines(),
		Example:       "  harness run\n  harness run --defect amnesia --faults kill\n  harness check history.edn",
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       versionLine(),
	}
	root.Flags().Bool("version", false, "print the version of this build") // cobra's own would take -v too
	root.SetVersionTemplate("{{.Version}}\n")
	for _, command := range commands {
		root.AddCommand(command())
	}
	root.SetOut(stdout) // the completion command takes it when it is made
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	for _, command := range root.Commands() {
		switch command.Name() {
		case "help":
			command.Example = "  harness help run"
		case "completion":
			command.Example = "  source <(harness completion bash)"
			for _, shell := range command.Commands() {
				shell.Example = fmt.Sprintf("  harness completion %s > harness.%[1]s", shell.Name())
			}
		}
	}
	return root
}
