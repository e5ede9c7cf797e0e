package setup

import (
	"cmp"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// DefaultFaults is the default of --faults.
var DefaultFaults = strings.Join(texts(nemesis.Defaults()), ",")

// FaultChoices lists the words that --faults takes.
func FaultChoices() []string { return append(texts(nemesis.Names()), "all", None) }

func texts(faults []plan.Fault) []string {
	words := make([]string, len(faults))
	for i, fault := range faults {
		words[i] = string(fault)
	}
	return words
}

// parseFaults reads the value of --faults.
func parseFaults(list string) ([]plan.Fault, error) {
	if strings.TrimSpace(list) == None {
		return nil, nil
	}
	var faults []plan.Fault
	for name := range strings.SplitSeq(cmp.Or(list, DefaultFaults), ",") {
		switch name = strings.TrimSpace(name); {
		case name == None:
			return nil, exit.Badf("%q must stand alone in the list of faults", name)
		case name == "all":
			faults = append(faults, plan.AllFaults()...)
		case slices.Contains(FaultChoices(), name):
			faults = append(faults, plan.Fault(name))
		default:
			return nil, exit.Bad(names.Unknown("fault", name, FaultChoices()))
		}
	}
	return faults, nil
}

// refuseWithoutTargets refuses a fault that is asked for by name, and has nothing to strike.
func refuseWithoutTargets(list string, s *systems.Subject) error {
	for name := range strings.SplitSeq(list, ",") {
		fault := plan.Fault(strings.TrimSpace(name))
		switch kind := nemesis.Of(fault); {
		case kind == nil:
		case s.System.Nodes < kind.LeastTargets() && !fault.OnNetwork():
			return exit.Badf("%s needs %s, and this system has %d; leave it out of --faults",
				fault, plural.Count(kind.LeastTargets(), "node"), s.System.Nodes)
		case s.System.Nodes < kind.LeastTargets():
			return exit.Badf("%s acts on links between nodes, and this system has one node; leave it out of --faults", fault)
		case s.System.Nodes-len(s.Spared[fault]) < kind.LeastTargets():
			return exit.Badf("%s needs %s to strike, and the roles of %s spare %s; add it to a role's faults, or leave it out of --faults",
				fault, plural.Count(kind.LeastTargets(), "node"), s.System.Name, strings.Join(s.Spared[fault], ", "))
		}
	}
	return nil
}
