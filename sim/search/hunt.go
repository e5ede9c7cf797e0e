package search

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim"
)

// SummaryFile is where, among a run's logs, Hunt keeps the search's Summary.
const SummaryFile = "search.txt"

// Hunt is Run, and saves the plan that failed as a run's folder: at out, or at a
// fresh place if out is empty. If none fails, only out gets a plan, as a sample.
func Hunt(ctx context.Context, base *plan.Plan, out string, options Options) (*Outcome, error) {
	if out != "" {
		if err := store.Vacant(out); err != nil {
			return nil, err
		}
	}
	if options.Display != nil {
		options.Display.Say(fmt.Sprintf("simulating %d nodes of %s for up to %v, seed %d",
			base.System.Nodes, base.System.Name, options.Budget, base.Seed))
		defer options.Display.Clear()
	}
	found, err := Run(ctx, base, options)
	if err != nil || found.Verdict == checker.Inconclusive || found.Verdict == checker.Pass && out == "" {
		return found, err
	}
	if found.Run, err = sim.Execute(context.WithoutCancel(ctx), found.Plan, out); err != nil {
		return nil, err
	}
	return found, store.WriteFile(filepath.Join(found.Run.Dir, store.LogsDir, SummaryFile), []byte(found.Summary(base)))
}

// String says in one line how far the search has come.
func (s Stats) String() string {
	rate := float64(s.Instances) / max(s.Took.Seconds(), 0.001)
	return fmt.Sprintf("%d instances in %d plans and %v (%.0f a second), %d protocol states",
		s.Instances, s.Plans, s.Took.Round(100*time.Millisecond), rate, s.States)
}

// Summary adds each handler and branch of the protocol, with how often it was reached.
func (s Stats) Summary(base *plan.Plan) string {
	var lines strings.Builder
	rules, reached := core.Rules(base.System.Name), 0
	for _, rule := range rules {
		count := "never"
		if s.Fired[rule] > 0 {
			count = fmt.Sprint(s.Fired[rule])
			reached++
		}
		fmt.Fprintf(&lines, "%12s  %s\n", count, rule)
	}
	return fmt.Sprintf("Searched from seed %d: %v.\nReached %d of %d handlers and branches:\n%s",
		base.Seed, s, reached, len(rules), &lines)
}
