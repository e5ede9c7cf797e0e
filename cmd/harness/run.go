package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
)

func init() { register(newRunCommand) }

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Torture a system in containers, and judge its history",
		Example: `  harness run
  harness run --faults all --duration 1m --seed 7
  harness run --defect amnesia --faults kill
  harness run --system etcd --workload register --faults partition`,
		Args: cobra.NoArgs,
	}
	readRequest, readOptions := addRequestFlags(cmd), addRunFlags(cmd, "the run's folder")
	readConsent := addTrustFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print result.json instead of a summary")
	compress := cmd.Flags().Bool("compress", false, "gzip the history if the run passes")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		request, err := readRequest()
		if err != nil {
			return err
		}
		options, err := readOptions()
		if err != nil {
			return err
		}
		p, s, err := setup.Prepare(request)
		if err != nil {
			return err
		}
		done, err := readConsent().Run(cmd.Context(), request.Plan, s)
		if err != nil {
			return err
		}
		defer done()
		if request.Plan == "" {
			options.Reproduce = request.Command(p)
		}
		outcome, err := run.Execute(cmd.Context(), p, s, options)
		if err != nil {
			return err
		}
		if *compress && outcome.Result.Verdict == checker.Pass {
			if err := compressRun(outcome.Dir); err != nil { // the verdict stands
				cmd.PrintErrln("harness: compressing the run:", plaintext.Terminal(err.Error()))
			}
		}
		if *asJSON {
			data, err := outcome.Result.JSON()
			if err != nil {
				return err
			}
			_, _ = cmd.OutOrStdout().Write(data) // the exit code still carries the verdict
		} else {
			printResult(cmd.OutOrStdout(), outcome.Result, outcome.Dir)
		}
		return conclude(outcome.Result.Verdict)
	}
	return cmd
}

// compressRun writes the page again too, since that links to the history.
func compressRun(dir string) error {
	if err := store.PackHistory(dir); err != nil {
		return err
	}
	return reports.WriteRun(dir)
}

// freshFolder ends the help of every --out.
const freshFolder = " (default: a fresh one under " + store.Root + ")"

// addRunFlags gives cmd the flags on where a run goes and how its containers are wired, and returns the
// function that reads them once they are parsed. Out says what --out names.
func addRunFlags(cmd *cobra.Command, out string) func() (run.Options, error) {
	var options run.Options
	cmd.Flags().StringVar(&options.Out, "out", "", out+freshFolder)
	cmd.Flags().StringVar(&options.Shaper, "shaper", "auto",
		"what shapes links: netem, userspace, or auto for netem where the kernel has it")
	cmd.Flags().BoolVar(&options.ThroughAgents, "through-agents", false,
		"send clients through the agents even where they could dial directly")
	return func() (run.Options, error) {
		options.Progress = cmd.ErrOrStderr()
		if shapers := []string{"auto", "netem", "userspace"}; !slices.Contains(shapers, options.Shaper) {
			return options, exit.Bad(names.Unknown("shaper", options.Shaper, shapers))
		}
		return options, nil
	}
}
