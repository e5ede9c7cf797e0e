package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/cmd/harness/internal/doctor"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

func init() { register(newDoctorCommand) }

func newDoctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Try each ability that runs need, and say how to fix what is missing",
		Long: `Doctor starts containers of its own to try the engine, both shapers, and what each fault needs.
It exits 0 if a run with the default faults can work here, and 255 if not.`,
		Example: "  harness doctor",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return doctor.Examine(cmd.Context(), func(finding doctor.Finding) {
				state := "ok"
				if !finding.Works {
					state = "missing"
				}
				fmt.Fprintf(cmd.OutOrStdout(), "%-8s %-30s %s\n", state, finding.Ability, plaintext.Terminal(finding.Detail))
			})
		},
	}
}
