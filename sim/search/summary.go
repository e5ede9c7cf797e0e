package search

import (
	"fmt"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
)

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
