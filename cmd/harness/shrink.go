package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/internal/shrink"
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
	var config faultline.Config
	budget := cmd.Flags().Duration("budget", shrink.DefaultBudget, "how long to try at most")
	cmd.Flags().StringVar(&config.Out, "out", "", "the shrunk run's folder"+freshFolder)
	cmd.Flags().BoolVar(&config.MayGrow, "may-grow", false,
		fmt.Sprintf("let the simulator add steps to a short plan, up to %d in all, to give it slack", shrink.ShortScript))
	cmd.Flags().BoolVar(&config.Sim, "sim", false, "use only the simulator")
	cmd.Flags().BoolVar(&config.Containers, "containers", false, "use only containers")
	addTrustFlag(cmd, &config.Trust)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config.Plan = args[0]
		if err := cmp.Or(checkBudget(*budget), completeConfig(cmd, &config)); err != nil {
			return err
		}
		result, err := faultline.Shrink(cmd.Context(), config, *budget)
		if err != nil && !errors.Is(err, faultline.ErrNotReproduced) {
			return err
		}
		return show(cmd, result)
	}
	return cmd
}
