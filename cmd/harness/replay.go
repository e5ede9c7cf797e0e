package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/run/replay"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

func init() { register(newReplayCommand) }

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay RUN_DIR",
		Short: "Run a saved plan again, on containers unless --sim",
		Long: `Replay runs the plan of a run's folder, or a plan's file, and exits 1 if a violation shows.
Runs on containers are not deterministic: the plan is the same, and its timing is not. --times gives the rate.

If a folder that was made elsewhere would run a program on this machine, or read its files, replay shows that and asks.
Without a terminal it needs --trust.`,
		Example: "  harness replay failure --times 10\n  harness replay failure --defect none\n  harness replay failure --sim",
		Args:    cobra.ExactArgs(1),
	}
	var options replay.Options
	readOptions := addRunFlags(cmd, "the new run's folder, or with --times the one that holds 1, 2, …")
	cmd.Flags().IntVar(&options.Times, "times", 1, "how many times to run the plan")
	cmd.Flags().StringVar(&options.Defect, "defect", "", "replace the plan's planted bug; none removes it")
	cmd.Flags().BoolVar(&options.Simulate, "sim", false, "replay in the simulator, where one plan always gives the same history")
	readConsent := addTrustFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if options.Options, err = readOptions(); err != nil {
			return err
		}
		options.Consent = readConsent()
		tally, err := replay.Run(cmd.Context(), args[0], options)
		if err != nil {
			return err
		}
		// The run that is shown is the first that gave the verdict, if any did.
		first := slices.IndexFunc(tally.Runs, func(o *run.Outcome) bool { return o.Result.Verdict == tally.Verdict })
		shown := tally.Runs[max(first, 0)]
		printResult(cmd.OutOrStdout(), shown.Result, shown.Dir)
		fmt.Fprintln(cmd.OutOrStdout(), "\n"+plaintext.Terminal(tally.Summary))
		return conclude(tally.Verdict)
	}
	return cmd
}
