package main

import (
	"github.com/docker/go-units"
	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports"
)

func init() { register(newVerifyCommand) }

func newVerifyCommand() *cobra.Command {
	var options reports.VerifyOptions
	var maxSize string
	command := &cobra.Command{
		Use:   "verify BUNDLE",
		Short: "Check a bundle's sums, and judge its histories again",
		Long: `Verify checks every file of a bundle against its manifest, judges every history again,
and compares the verdicts with those on record. It needs no Docker, and runs nothing
that the bundle holds. Checksums show integrity, not authorship.

Exit codes: 0 the bundle is what it claims to be, even if what it records is a violation;
1 a history contradicts its result; 2 a verdict could not be confirmed, or a rule that is
newer than the bundle changes it; 254 the bundle is cut, altered, unsafe or too large.`,
		Example: "  harness verify release.tar.gz\n  harness verify nightly.tar.gz --max-size 20GiB",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			limit, err := units.RAMInBytes(maxSize)
			if err != nil || limit <= 0 {
				return exit.Badf("--max-size %q is not a size; write it like 500MiB or 20GiB", maxSize)
			}
			if options.Timeout < 0 {
				return exit.Badf("--timeout %v is negative; write it like 90s or 10m", options.Timeout)
			}
			options.MaxSize, options.Progress = limit, cmd.ErrOrStderr()
			verdict, err := reports.Verify(cmd.Context(), cmd.OutOrStdout(), args[0], options)
			if err != nil {
				return err
			}
			return conclude(verdict)
		},
	}
	command.Flags().StringVar(&maxSize, "max-size", "8GiB",
		"refuse a bundle that unpacks past this `size`")
	command.Flags().DurationVar(&options.Timeout, "timeout", 0, "time limit for judging each history (default: that of check)")
	return command
}
