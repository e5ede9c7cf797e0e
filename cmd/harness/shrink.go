package main

import (
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/shrink"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim/search"
)

func init() { register(newShrinkCommand) }

func newShrinkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "shrink RUN_DIR",
		Short: "Cut a failed run's plan down to a short story that still fails",
		Long: `Shrink removes and simplifies steps, calls and links while the same check still fails,
and prefers plans whose timing has slack. It saves the result as a new run's folder.

A simulated run is shrunk in the simulator, and confirmed on containers if Docker is there.
If it broke only an invariant, shrink then first seeks a related failure that clients can see.
A real run is shrunk on containers, starting from the faults near its witness, after a try
in the simulator if the system is a built-in protocol.

It exits 1 with the shrunk violation, and 2 if the violation never came again.`,
		Example: `  harness shrink found --out small
  harness shrink reports/runs/20260101-120000-redis-1 --budget 20m`,
		Args: cobra.ExactArgs(1),
	}
	var options shrink.Options
	cmd.Flags().DurationVar(&options.Budget, "budget", shrink.DefaultBudget, "how long to try at most")
	cmd.Flags().StringVar(&options.Out, "out", "", "the shrunk run's folder"+freshFolder)
	cmd.Flags().BoolVar(&options.MayGrow, "may-grow", false,
		fmt.Sprintf("let the simulator add steps to a short plan, up to %d in all, to give it slack", shrink.ShortScript))
	onlySimulator := cmd.Flags().Bool("sim", false, "use only the simulator")
	onlyContainers := cmd.Flags().Bool("containers", false, "use only containers")
	readConsent := addTrustFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case options.Budget <= 0:
			return exit.Badf("--budget is %v; give more than 0s", options.Budget)
		case *onlySimulator && *onlyContainers:
			return exit.Badf("give --sim or --containers, not both")
		case options.MayGrow && *onlyContainers:
			return exit.Badf("--may-grow needs the simulator, so it cannot go with --containers")
		case *onlySimulator:
			options.Engine = store.Simulator
		case *onlyContainers:
			options.Engine = store.Containers
		}
		defer debug.SetGCPercent(debug.SetGCPercent(search.GCPercent))
		options.Progress, options.Consent = cmd.ErrOrStderr(), readConsent()
		outcome, err := shrink.Run(cmd.Context(), args[0], options)
		if err != nil {
			return err
		}
		w := cmd.OutOrStdout()
		if outcome.Result == nil {
			fmt.Fprintf(w, "%s: %s did not fail again%s, so nothing was saved; try a larger --budget\n",
				paint(w, checker.Inconclusive, "INCONCLUSIVE"), outcome.Check, inTries(outcome.Tries))
			return conclude(checker.Inconclusive)
		}
		printResult(w, outcome.Result, outcome.Dir)
		fmt.Fprintf(w, "\nBefore: %s\nAfter:  %s\n", shrink.Describe(outcome.Before), shrink.Describe(outcome.After))
		if outcome.Steady >= 0 {
			fmt.Fprintf(w, "Slack:  fails in %.0f%% of simulated runs with the timing of quiet and busy machines\n", 100*outcome.Steady)
		}
		if outcome.Tries > 0 {
			fmt.Fprintf(w, "Tries:  %d on containers\n", outcome.Tries)
		}
		if outcome.Confirmation != "" {
			fmt.Fprintln(w, "On containers:", plaintext.Terminal(outcome.Confirmation))
		}
		if outcome.Cramped {
			fmt.Fprintln(w, "No steadier plan as short as the given one was found. To allow a few more steps:",
				plaintext.Command("harness", "shrink", args[0], "--may-grow"))
		}
		return conclude(outcome.Result.Verdict)
	}
	return cmd
}

func inTries(tries int) string {
	switch tries {
	case 0:
		return ""
	case 1:
		return " in 1 try"
	}
	return fmt.Sprintf(" in %d tries", tries)
}
