package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim/search"
)

func init() { register(newSimCommand) }

func newSimCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Search for a violation of a built-in protocol in the simulator",
		Long: `Sim runs plan after plan in virtual time, on all cores and without Docker, and steers
toward protocol states that it has seldom seen. It stops at the first violation, and
saves that as a run's folder for shrink and replay. One seed always gives the same plans.

It runs the real replica's log and commits on a model disk, and checks invariants inside.
When one breaks, it searches on for a failure that clients can see, and saves that if it
finds one.

Most plans are short scripts with Δ = ` + search.Delta.String() + `, which containers can follow too. The rest
are drawn as for run, with its --workload and --delta, and at most its --duration and
--clients. With --plan, or the two-step workload, only that one plan is run.`,
		Example: `  harness sim --faults all --budget 1m
  harness sim --system twostep-task --defect no-order --out found
  harness sim --plan found/plan.json`,
		Args: cobra.NoArgs,
	}
	var config faultline.Config
	addPlanFlags(cmd, &config)
	budget := cmd.Flags().Duration("budget", setup.DefaultSimBudget, "how long to search, or to spend on one plan")
	cmd.Flags().Uint32Var(&config.Memory, "memory", setup.DefaultSimMemory, "stop as inconclusive rather than use more than this many `MiB`")
	cmd.Flags().StringVar(&config.Out, "out", "", "the folder for the failing plan, or for a sample plan if none fails "+
		"(default: a fresh one under "+store.Root+", if one fails)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cmp.Or(completeConfig(cmd, &config), checkBudget(*budget)); err != nil {
			return err
		}
		result, err := faultline.Simulate(cmd.Context(), config, *budget)
		if err != nil {
			return err
		}
		return show(cmd, result)
	}
	return cmd
}
