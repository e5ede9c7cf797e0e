package nemesis

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

var kill = Kind{
	Name: plan.Kill, Default: true, Fair: true, Hint: "SIGKILL, then a restart on the same data",
	// Losing every node at once tells the most: it leaves no copy to hide lost state behind.
	Weight: 1, Shapes: Shapes(all, leader, one, minority, majority), Favoured: 1, Draw: drawKill,
	Holds: State{Down: true},
	Verb:  "SIGKILL",
	Story: func(_ plan.Step, agree func(one, many string) string) (began, ended string) {
		return agree("is killed.", "are killed."), agree("restarts on its old data.", "restart on their old data.")
	},
	Caveat: func(proved map[plan.Fault]int) string {
		if proved[plan.Power] > 0 {
			return ""
		}
		return "A killed node keeps the writes that it never synced. Only the fault power shows whether it syncs them."
	},
}

// drawKill ends a kill of all nodes in two stages, so that one node takes calls
// alone and all that it sends is lost. That is the last node: where rank picks the
// leader, it must then hand those calls over.
func drawKill(d *Drawer, shape string, length time.Duration) []plan.Step {
	steps := DrawNodes(d, shape, length)
	if shape != all || d.Nodes == 1 {
		return steps
	}
	everyone, others := steps[0], steps[0]
	everyone.For = max(plan.Duration((length / 3).Truncate(time.Millisecond)), 1)
	others.Label, others.Nodes = "all but one", slices.Clone(everyone.Nodes[:len(everyone.Nodes)-1])
	return []plan.Step{everyone, others}
}
