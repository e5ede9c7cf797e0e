package main

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/faultline-harness/faultline/internal/run/trust"
)

// addTrustFlag gives cmd the flag --trust, and returns the function that reads it once it is parsed.
func addTrustFlag(cmd *cobra.Command) func() trust.Consent {
	given := cmd.Flags().Bool("trust", false, "let a run's folder that was made elsewhere run programs on this machine, and read its files")
	return func() trust.Consent {
		consent := trust.Consent{Given: *given}
		in, _ := cmd.InOrStdin().(*os.File)
		out, _ := cmd.ErrOrStderr().(*os.File)
		if term.IsTerminal(int(in.Fd())) && term.IsTerminal(int(out.Fd())) { // a nil file has no valid descriptor
			consent.Answers, consent.Questions = in, out
		}
		return consent
	}
}
