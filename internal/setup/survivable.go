package setup

import (
	"slices"

	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// SurvivableFaults lists each kind that a correct system must survive, or that this one claims to, if it has something to strike here.
// Some of those are to be left out all the same, and leftOut says why.
func SurvivableFaults(s *systems.Subject) (faults []plan.Fault, leftOut map[plan.Fault]string) {
	leftOut = map[plan.Fault]string{}
	for _, kind := range s.Kinds.List() {
		targets := slices.DeleteFunc(plan.NodeNames(len(s.Nodes)), func(node string) bool { return slices.Contains(s.Spared[kind.Name], node) })
		if !kind.Survivable() && !slices.Contains(s.Defaults.Survives, kind.Name) || len(targets) < kind.LeastTargets() {
			continue
		}
		faults = append(faults, kind.Name)
		if s.Diskless && kind.Holds.Down {
			leftOut[kind.Name] = "such nodes usually keep nothing on disk"
		}
		if kind.Destroys && len(targets) < 3 {
			leftOut[kind.Name] = "so few nodes have no minority to damage"
		}
		for _, node := range targets {
			if kind.Needs != nil && kind.Needs(node, s.Nodes[plan.NodeIndex(node)]) != nil {
				leftOut[kind.Name] = "it cannot strike " + node
			}
		}
	}
	return faults, leftOut
}
