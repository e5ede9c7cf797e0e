package run

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// An aimer finds the node that takes the leader's part in a step.
type aimer struct {
	plan    *plan.Plan
	spared  map[plan.Fault][]string
	meter   *workloads.Meter
	display *progress.Display

	mutex      sync.Mutex
	lastLeader string
	// warned holds the kinds for which the terminal has told of a stand-in.
	warned []plan.Fault
}

// Aim returns the leader, if it is known and the step may strike it, or else a stand-in.
func (a *aimer) Aim(step plan.Step, leader string) string {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	why := "no leader is known"
	if slices.Contains(a.spared[step.Fault], leader) {
		why = "the role of " + leader + " is spared"
	} else if leader != "" {
		a.lastLeader = leader
		return leader
	}
	standIn := a.standIn(step)
	if !slices.Contains(a.warned, step.Fault) {
		a.warned = append(a.warned, step.Fault)
		a.display.Say(fmt.Sprintf("%s aims at the leader, but %s, so %s stands in", step.Fault, why, standIn))
	}
	return standIn
}

// standIn returns a node that works, where the drawn one may be an idle helper: the
// last known leader, or else one that has served. A plan without patience keeps its own.
func (a *aimer) standIn(step plan.Step) string {
	allowed := slices.DeleteFunc(plan.NodeNames(a.plan.System.Nodes), func(node string) bool {
		return slices.Contains(a.spared[step.Fault], node)
	})
	if a.plan.Patience == 0 || len(allowed) == 0 {
		return step.Leader
	}
	if slices.Contains(allowed, a.lastLeader) {
		return a.lastLeader
	}
	// Where only the leader serves, this finds it.
	latest := slices.MaxFunc(allowed, func(x, y string) int { return cmp.Compare(a.meter.LastAt(x), a.meter.LastAt(y)) })
	drawn := a.meter.LastAt(step.Leader)
	if a.meter.LastAt(latest) == 0 || drawn > 0 && a.meter.LastAt(latest)-drawn < time.Second {
		return step.Leader
	}
	return latest
}
