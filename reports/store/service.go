package store

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// Shapes holds, for each kind of fault that was proved, the shapes in which it struck.
type Shapes map[plan.Fault][]string

// Shapes returns those of the faults that were proved, struck a system that served,
// and hit no stand-in.
func (r *Result) Shapes() Shapes {
	shapes := Shapes{}
	for _, e := range r.Evidence {
		switch {
		case !e.Proved:
		case e.NotServing || e.StandIn != "" || e.Label == "":
			shapes.Add(Shapes{e.Fault: nil})
		default:
			shapes.Add(Shapes{e.Fault: {e.Label}})
		}
	}
	return shapes
}

// Add adds the shapes that s lacks.
func (s Shapes) Add(more Shapes) {
	for kind, names := range more {
		s[kind] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(s[kind], names))))
	}
}

// Missing lists the shapes that the kinds of s have on so many nodes, and that s lacks,
// as in "kill (one, majority); delay (leader)". It is empty if there is none.
func (s Shapes) Missing(nodes int) string {
	var parts []string
	for _, kind := range nemesis.Builtin().Names() {
		struck, proved := s[kind]
		var missing []string
		for _, shape := range nemesis.Of(kind).Shapes {
			if proved && nodes >= shape.LeastNodes && !slices.Contains(struck, shape.Name) {
				missing = append(missing, shape.Name)
			}
		}
		if missing != nil {
			parts = append(parts, string(kind)+" ("+strings.Join(missing, ", ")+")")
		}
	}
	return strings.Join(parts, "; ")
}
