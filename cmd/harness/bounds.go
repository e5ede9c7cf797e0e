package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/cmd/harness/internal/bounds"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

func init() { register(newBoundsCommand) }

func newBoundsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bounds",
		Short: "Show the paper's two lower bounds on real containers",
		Long: `Bounds runs the task and the object one process below their bounds, where Porcupine must reject
the history, and at them, where it must pass. It exits 0 when all four come out so, 1 if a protocol
breaks at its bound, and 2 otherwise.

This shows that these protocols break below the bounds. That every protocol does is the paper's proof.`,
		Example: "  harness bounds --out bounds",
		Args:    cobra.NoArgs,
	}
	var config faultline.Config
	addRunFlags(cmd, &config, "the folder for the four runs and their page")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cmp.Or(completeConfig(cmd, &config), setup.Validate(config)); err != nil {
			return err
		}
		outcome, err := bounds.Show(cmd.Context(), run.Options{
			Out: config.Out, Progress: config.Progress, Shaper: config.Shaper, ThroughAgents: config.ThroughAgents,
		})
		if err != nil {
			return err
		}
		w := cmd.OutOrStdout()
		fmt.Fprintf(w, "%s\n\n  %s\n\nReport: %s\n", paint(w, outcome.Verdict, strings.ToUpper(string(outcome.Verdict))),
			strings.Join(outcome.Lines, "\n  "), plaintext.Terminal(outcome.Page))
		return conclude(outcome.Verdict)
	}
	return cmd
}
