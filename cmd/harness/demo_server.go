package main

import (
	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/internal/demo"
)

func init() { register(newDemoServerCommand) }

func newDemoServerCommand() *cobra.Command {
	var options demo.Options
	command := &cobra.Command{
		Use:     "demo-server",
		Short:   "Serve the key-value store that the file from 'harness init' tests",
		Example: "  harness demo-server --listen 127.0.0.1:8080 --primary 127.0.0.1:8080 --data .",
		Hidden:  true,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return demo.Serve(cmd.Context(), options, cmd.ErrOrStderr())
		},
	}
	flags := command.Flags()
	flags.StringVar(&options.Listen, "listen", "127.0.0.1:8080", "this node's address")
	flags.StringVar(&options.Primary, "primary", "127.0.0.1:8080", "the address of the node that keeps the data")
	flags.StringVar(&options.Data, "data", ".", "the folder for the primary's log")
	flags.BoolVar(&options.CacheReads, "cache-reads", false,
		"a bug: answer reads from a cache when the primary is out of reach")
	flags.BoolVar(&options.LazyLog, "lazy-log", false, "a bug: acknowledge changes before they are in the log")
	flags.BoolVar(&options.NoIsolation, "no-isolation", false, "a bug: let calls in between the steps of a transaction")
	return command
}
