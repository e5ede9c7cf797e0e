package systems

import (
	"slices"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// allFaults stands, in a role's list, for what it does in --faults.
const allFaults = "all"

func (r *role) validateFaults() error {
	list := r.place.at("faults")
	known := []string{allFaults}
	for _, kind := range nemesis.Names() {
		known = append(known, string(kind))
	}
	for i, name := range r.Group.Faults {
		if !slices.Contains(known, name) {
			return list.item(i).bad(names.Unknown("fault", name, known))
		}
	}
	return nil
}

func (r *role) mayBeStruckBy(kind plan.Fault) bool {
	listed := r.Group.Faults
	return listed == nil || slices.Contains(listed, string(kind)) ||
		slices.Contains(listed, allFaults) && slices.Contains(plan.AllFaults(), kind)
}

// spared names, for each kind of fault, the nodes whose role does not list it.
func spared(layout []*role) map[plan.Fault][]string {
	nodes := map[plan.Fault][]string{}
	for _, kind := range nemesis.Names() {
		for i, r := range layout {
			if !r.mayBeStruckBy(kind) {
				nodes[kind] = append(nodes[kind], plan.NodeName(i))
			}
		}
	}
	return nodes
}
