package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// printFromPlan shows the shapes that a run left out, and its knobs. A history that is checked alone has no plan.
func printFromPlan(w io.Writer, result *store.Result, dir string) {
	if dir == "" {
		return
	}
	p, err := plan.Read(filepath.Join(dir, store.PlanFile))
	if err != nil {
		return
	}
	// A plan without labels was written by hand, and leaves out what its author meant to.
	labelled := slices.ContainsFunc(result.Evidence, func(e nemesis.Evidence) bool { return e.Label != "" })
	if missing := result.Shapes().Missing(p.System.Nodes); missing != "" && labelled {
		fmt.Fprintf(w, "  %-14s%s\n", "left out", "the shapes "+missing)
	}
	if len(p.Knobs) > 0 {
		fmt.Fprintf(w, "  %-14s%s\n", "knobs", plaintext.Terminal(strings.ReplaceAll(p.Knobs.String(), "\n", `\n`)))
	}
}
