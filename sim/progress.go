package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// OutageBound is how long a call may take, in Δ, while up to f nodes are down and nothing else is wrong.
const OutageBound = 40

// The check termination demands progress only once all nodes are back. A protocol also promises it while f of
// them are down. The simulator holds it to that in a plain outage, where no doubt is possible.

// leastDelta is long beside the time of a sync, which holds heartbeats back.
const leastDelta = 20 * millisecond

// isPlain reports whether nothing has gone wrong in this run, but that at most f nodes went down an OutageBound
// ago or more, and have stayed so.
func (s *Simulator) isPlain() bool {
	undisturbed := !s.timing.noisy() && s.plan.Workload.Clients == 0 && len(s.plan.Latency) == 0
	if !undisturbed || s.plan.System.Delta.Std() < leastDelta || len(s.schedule.open) < len(s.record.Evidence) {
		return false
	}
	if s.schedule.ambush.serial > 0 {
		return false // a stopped disk holds heartbeats back, and a reboot leaves no evidence
	}
	for _, e := range s.record.Evidence {
		if !e.Down || s.now-e.Start.Std() < s.outageBound() {
			return false
		}
	}
	down := 0
	for id := range s.nodes {
		if !s.nodes[id].up {
			down++
		}
	}
	return down <= s.plan.System.F
}

func (s *Simulator) outageBound() time.Duration { return OutageBound * s.plan.System.Delta.Std() }

// auditTimeout takes a call that has just timed out.
func (s *Simulator) auditTimeout(c *call) {
	if s.plan.Workload.Timeout.Std() >= s.outageBound() && len(s.schedule.open) > 0 && s.isPlain() {
		s.audit.Stalled(c.Node, c.Key, fmt.Sprintf("gave no answer in %v, though at most f nodes were down", s.plan.Workload.Timeout))
	}
}

// auditLeaders demands that, before the first fault and at the end of a plain outage, all running nodes
// follow the same running one.
func (s *Simulator) auditLeaders() {
	if !s.isPlain() {
		return
	}
	first := slices.IndexFunc(s.nodes, func(n node) bool { return n.up })
	for id := range s.nodes {
		n := &s.nodes[id]
		if n.replica == nil || s.nodes[first].replica == nil {
			continue
		}
		if leader := n.replica.Leader(); !s.nodes[leader].up || leader != s.nodes[first].replica.Leader() {
			s.audit.Stalled(id, 0, fmt.Sprintf("still follows %s, which is down or is not the others' leader", plan.NodeName(leader)))
		}
	}
}
