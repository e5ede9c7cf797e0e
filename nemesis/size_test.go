package nemesis

import (
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

func TestADayOnManyNodesHasABoundedPlanAndWideFaultsToTheEnd(t *testing.T) {
	const day = 24 * time.Hour
	links, lastWide := 0, time.Duration(0)
	for _, step := range Draw(Options{Seed: 1, Nodes: 31, Faults: Builtin().Fair(), Duration: day}) {
		if links += len(step.Links); step.Fault == plan.Links && len(step.Links) > fewNodes*fewNodes {
			lastWide = step.At.Std()
		}
	}
	if links > 2_000_000 || lastWide < day-time.Hour {
		t.Errorf("%d links, and the last step on all nodes is at %v", links, lastWide)
	}
}
