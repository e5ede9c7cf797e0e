package main

import (
	"fmt"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/self/windup"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/search"
)

func init() { register(newSimCommand) }

// leastSimMemory is in MiB.
const leastSimMemory = 128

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
	readRequest := addRequestFlags(cmd)
	budget := cmd.Flags().Duration("budget", 30*time.Second, "how long to search, or to spend on one plan")
	memory := cmd.Flags().Uint32("memory", 2048, "stop as inconclusive rather than use more than this many `MiB`")
	out := cmd.Flags().String("out", "", "the folder for the failing plan, or for a sample plan if none fails "+
		"(default: a fresh one under "+store.Root+", if one fails)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		request, err := readRequest()
		if err != nil {
			return err
		}
		if *budget <= 0 {
			return exit.Badf("--budget is %v; give more than 0s", *budget)
		}
		if *memory < leastSimMemory {
			return exit.Badf("--memory is %d; give a number of MiB from %d up, such as 2048", *memory, leastSimMemory)
		}
		limits := sim.Limits{Budget: *budget, Memory: int64(*memory) << 20}
		// The program itself takes some, and the collector does not count that.
		defer debug.SetMemoryLimit(debug.SetMemoryLimit(limits.Memory - leastSimMemory<<20/2))
		p, _, err := setup.Prepare(request)
		if err != nil {
			return err
		}
		defer windup.Hold()() // to save what it has found
		if request.Plan != "" || p.Workload.Clients == 0 {
			return simulateOne(cmd, p, limits, *out)
		}
		return simulateMany(cmd, p, limits, *out)
	}
	return cmd
}

func simulateOne(cmd *cobra.Command, p *plan.Plan, limits sim.Limits, out string) error {
	outcome, err := sim.ExecuteWithin(cmd.Context(), p, out, limits)
	if err != nil {
		return err
	}
	printResult(cmd.OutOrStdout(), outcome.Result, outcome.Dir)
	return conclude(outcome.Result.Verdict)
}

func simulateMany(cmd *cobra.Command, base *plan.Plan, limits sim.Limits, out string) error {
	defer debug.SetGCPercent(debug.SetGCPercent(search.GCPercent))
	display := progress.New(cmd.ErrOrStderr())
	options := search.Options{Budget: limits.Budget, Memory: limits.Memory, Display: display}
	found, err := search.Hunt(cmd.Context(), base, out, options)
	if err != nil {
		return err
	}
	w := cmd.OutOrStdout()
	if found.Verdict == checker.Violation {
		printResult(w, found.Run.Result, found.Run.Dir)
	} else {
		fmt.Fprintf(w, "%s: %s\n", paint(w, found.Verdict, strings.ToUpper(string(found.Verdict))), found.Reason)
	}
	fmt.Fprint(w, "\n", found.Summary(base))
	return conclude(found.Verdict)
}
