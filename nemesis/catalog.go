package nemesis

import (
	"maps"
	"slices"

	"github.com/faultline-harness/faultline/plan"
)

// Of returns the descriptor of a kind, or nil if there is no such kind. Every
// fault of a valid plan has one.
func Of(name plan.Fault) *Kind { return Registered[name] }

// Names lists every kind: those of "all" first, and then those that are asked for by name.
func Names() []plan.Fault {
	names := plan.AllFaults()
	for _, name := range slices.Sorted(maps.Keys(Registered)) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// Defaults lists the kinds that a run has unless it is told otherwise.
func Defaults() []plan.Fault {
	return slices.DeleteFunc(Names(), func(name plan.Fault) bool { return !Of(name).Default })
}
