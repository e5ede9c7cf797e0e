package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/systems"
)

func init() { register(newInitCommand) }

func newInitCommand() *cobra.Command {
	var from string
	command := &cobra.Command{
		Use:   "init [DIR]",
		Short: "Write a system file and a client to start from",
		Long: `Writes a commented system file, a client in Python and a JSON Schema for your editor,
into DIR or the current folder. They run as they are, against a small store inside
the harness. No file is ever overwritten.

With --from and a Compose file, it adds to that file what a run needs to know, under the
key x-faultline, and changes no line. Name a DIR to leave the file alone: one that
includes it is then written there.`,
		Example: "  harness init\n  harness run --system system.yaml\n  harness init --from etcd my-etcd\n  harness init --from compose.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if systems.IsPath(from) {
				return completeCompose(cmd.OutOrStdout(), from, append(args, "")[0])
			}
			written, err := systems.WriteStarter(append(args, ".")[0], from)
			if err != nil {
				return err
			}
			for _, path := range written {
				fmt.Fprintln(cmd.OutOrStdout(), "wrote", plaintext.Terminal(path))
			}
			printNextRun(cmd.OutOrStdout(), written[0])
			return nil
		},
	}
	command.Flags().StringVar(&from, "from", "", "start from a copy of this shipped `system`, such as etcd, or from this Compose file")
	return command
}

func completeCompose(out io.Writer, file, dir string) error {
	done, err := systems.CompleteCompose(file, dir)
	if err != nil {
		return err
	}
	if len(done.Added) == 0 && done.File == file {
		fmt.Fprintln(out, plaintext.Terminal(file), "lacks nothing")
	} else {
		fmt.Fprintf(out, "wrote to %s, under x-faultline:\n", plaintext.Terminal(done.File))
	}
	for _, line := range done.Added {
		fmt.Fprintln(out, " ", plaintext.Terminal(line))
	}
	if done.Client != "" {
		fmt.Fprintln(out, "wrote", plaintext.Terminal(done.Client))
	}
	for _, advice := range done.Advice {
		fmt.Fprintln(out, "note:", plaintext.Terminal(advice))
	}
	printNextRun(out, done.File)
	return nil
}

func printNextRun(out io.Writer, file string) {
	fmt.Fprintln(out, "next:", plaintext.Terminal(plaintext.Command("harness", "run", "--system", file)))
}
