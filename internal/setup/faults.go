package setup

import (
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
var DefaultFaults = joinFaults(nemesis.Builtin().Defaults(), ",")

// FaultChoices lists the words that --faults takes.
func FaultChoices() []string { return faultChoices(nemesis.Builtin()) }

func faultChoices(kinds nemesis.Kinds) []string {
	return append(nemesis.Texts(kinds.Names()), "all", nemesis.EveryAction, None)
}

func joinFaults(faults []plan.Fault, between string) string {
	return strings.Join(nemesis.Texts(faults), between)
}

// kinds returns the built-in kinds of fault and the request's own.
func (r Request) kinds() (nemesis.Kinds, error) { return nemesis.Builtin().With(r.CustomFaults...) }

// parseFaults reads the value of --faults.
func parseFaults(list string, kinds nemesis.Kinds) ([]plan.Fault, error) {
	if list == "" {
		return kinds.Defaults(), nil
	}
	if strings.TrimSpace(list) == None {
		return nil, nil
	}
	var faults []plan.Fault
	for item := range strings.SplitSeq(list, ",") {
		switch name, _, _ := cutShape(item); {
		case name == None:
			return nil, exit.Badf("%q must stand alone in the list of faults", name)
		case name == "all":
			faults = append(faults, kinds.Fair()...)
		case name == nemesis.EveryAction:
			faults = append(faults, kinds.Actions()...)
		case kinds.Find(plan.Fault(name)) != nil:
			faults = append(faults, plan.Fault(name))
		default:
			return nil, exit.Bad(names.Unknown("fault", name, faultChoices(kinds)))
		}
	}
	if len(faults) == 0 {
		return nil, exit.Badf("this system has no actions; define some in its file, or name other faults")
	}
	return faults, nil
}

// noteUnusedActions names the system's actions, if a run has faults and none of those.
func noteUnusedActions(faults []plan.Fault, s *systems.Subject) *systems.Subject {
	actions := s.Kinds.Actions()
	if len(faults) == 0 || len(actions) == 0 || slices.ContainsFunc(faults, func(f plan.Fault) bool { return slices.Contains(actions, f) }) {
		return s
	}
	return s.WithNote("the system's actions (" + joinFaults(actions, ", ") + ") are left out; to have them, add " +
		nemesis.EveryAction + " to --faults")
}

// refuseWithoutTargets refuses a fault that is asked for by name, and has nothing to strike.
func refuseWithoutTargets(list string, s *systems.Subject) error {
	for item := range strings.SplitSeq(list, ",") {
		name, _, _ := cutShape(item)
		fault := plan.Fault(name)
		switch kind := s.Kinds.Find(fault); {
		case kind == nil:
		case s.System.Nodes < kind.LeastTargets() && !kind.OnLinks:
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

// refuseUnreadSettings refuses a setting that none of the faults reads.
func (r Request) refuseUnreadSettings(faults []plan.Fault, kinds nemesis.Kinds) error {
	for _, setting := range []struct {
		given   bool
		feature nemesis.Feature
		meaning string
	}{
		{r.StrictDisk, nemesis.StrictDisk, "--strict-disk changes only what a power cut loses"},
		{r.UpgradeFrom != "" || r.UpgradeBack, nemesis.SecondVersion, "--upgrade-from and --upgrade-back say how to upgrade"},
	} {
		if setting.given && !kinds.AnyUses(faults, setting.feature) {
			return exit.Badf("%s; add %s to --faults", setting.meaning, joinFaults(kinds.Using(setting.feature), " or "))
		}
	}
	return nil
}
