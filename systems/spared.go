package systems

import (
	"slices"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// allFaults stands, in a role's list, for what it does in --faults.
const allFaults = "all"

// An UnknownFaultError says that a role names a kind of fault which the run does not have.
type UnknownFaultError struct {
	Name  plan.Fault
	known []string
}

func (e *UnknownFaultError) Error() string {
	return names.Unknown("fault", string(e.Name), e.known).Error()
}

func (r *role) validateFaults(kinds nemesis.Kinds) error {
	list := r.place.at("faults")
	known := append([]string{allFaults, nemesis.EveryAction}, nemesis.Texts(kinds.Names())...)
	for i, name := range r.Group.Faults {
		if !slices.Contains(known, name) {
			return list.item(i).bad(&UnknownFaultError{plan.Fault(name), known})
		}
	}
	return nil
}

func (r *role) mayBeStruckBy(kind *nemesis.Kind) bool {
	listed := r.Group.Faults
	if listed == nil || slices.Contains(listed, string(kind.Name)) {
		return true
	}
	if kind.Action != nil {
		return slices.Contains(listed, nemesis.EveryAction)
	}
	return kind.Fair && slices.Contains(listed, allFaults)
}

// spared names, for each kind of fault, the nodes whose role does not list it.
func spared(layout []*role, kinds nemesis.Kinds) map[plan.Fault][]string {
	nodes := map[plan.Fault][]string{}
	for _, kind := range kinds.List() {
		for i, r := range layout {
			if !r.mayBeStruckBy(kind) {
				nodes[kind.Name] = append(nodes[kind.Name], plan.NodeName(i))
			}
		}
	}
	return nodes
}
