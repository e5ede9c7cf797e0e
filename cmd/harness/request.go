package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/systems"
)

// addRequestFlags gives cmd the flags that describe a run, and returns the
// function that reads them once they are parsed.
func addRequestFlags(cmd *cobra.Command) func() (setup.Request, error) {
	var request setup.Request
	var e, f int
	var seed int64
	flags := cmd.Flags()
	flags.StringVar(&request.System, "system", "", "a system's name, or a system file (default "+setup.DefaultSystem+")")
	flags.StringVar(&request.Image, "image", "", "run the system's program from this local Docker `image`, and pack nothing")
	flags.IntVar(&request.Nodes, "nodes", 0, "number of nodes (default: the least that the system allows)")
	flags.IntVarP(&e, "e", "e", 0, "crashes under which decisions still take two steps (default 2, or f if less)")
	flags.IntVarP(&f, "f", "f", 0, "crashes that the protocol tolerates (default 2)")
	flags.StringVar(&request.Workload, "workload", "", "what clients do (default: the system's first)")
	flags.StringVar(&request.Consistency, "consistency", "", "the `level` that sets, counters, banks, queues and "+
		"transactions are held to: "+strings.Join(checker.Consistencies(), ", ")+" (default: the system's, or the last)")
	flags.StringVar(&request.Faults, "faults", "", "kinds of fault, or all or none (default "+setup.DefaultFaults+")")
	flags.StringVar(&request.Defect, "defect", "", "plant a known bug in a built-in protocol; none removes a plan's")
	flags.BoolVar(&request.AllowUnsafe, "allow-unsafe", false, "allow fewer nodes than the protocol needs")
	flags.BoolVar(&request.StrictDisk, "strict-disk", false,
		"let power cuts keep only what POSIX promises, and not all that ext4 keeps")
	flags.StringVar(&request.UpgradeFrom, "upgrade-from", "",
		"another harness `binary`, on which a built-in protocol starts; the fault upgrade moves it to this one")
	flags.BoolVar(&request.UpgradeBack, "upgrade-back", false, "let the fault upgrade also go back to the first version")
	flags.DurationVar(&request.Duration, "duration", 0,
		"how long the workload runs (default "+setup.DefaultDuration.String()+")")
	flags.Int64Var(&seed, "seed", 0, "chooses the faults and the calls (default: a fresh one)")
	flags.DurationVar(&request.Delta, "delta", 0,
		"the bound Δ on message delay that sets a built-in protocol's timers; for two-step, the delay on every link")
	flags.IntVar(&request.Clients, "clients", 0,
		"rounds of calls in flight at once (default: the system's, or what it takes in the warm-up)")
	flags.StringVar(&request.Latency, "latency", "", "a file of round-trip times to put under the faults")
	flags.StringVar(&request.Plan, "plan", "", "use this plan, or this run folder's, instead of drawing one")

	var names []string
	for _, system := range systems.Names() {
		names = append(names, system.Name)
	}
	// Registering fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("system", cobra.FixedCompletions(names, cobra.ShellCompDirectiveDefault))
	_ = cmd.RegisterFlagCompletionFunc("faults", cobra.FixedCompletions(
		setup.FaultChoices(), cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.RegisterFlagCompletionFunc("consistency", cobra.FixedCompletions(
		checker.Consistencies(), cobra.ShellCompDirectiveNoFileComp))

	return func() (setup.Request, error) {
		var err error
		flags.Visit(func(flag *pflag.Flag) {
			switch value := flag.Value.String(); flag.Name {
			case "e":
				request.E = &e
			case "f":
				request.F = &f
			case "seed":
				request.Seed = &seed
			case "system", "nodes", "workload", "consistency", "faults", "duration", "delta", "clients", "latency", "plan",
				"upgrade-from", "image":
				// In a Request these would silently mean the default.
				if slices.Contains([]string{"", "0", "0s"}, value) {
					err = exit.Badf("--%s cannot be %q; give it a value, or leave it out", flag.Name, value)
				}
			}
		})
		return request, err
	}
}
