package store

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// Service says for how much of a workload the system took changes.
type Service struct {
	// Served is the time Of the workload, less every gap of half a second or more.
	Served plan.Duration `json:"served"`
	Of     plan.Duration `json:"of"`
	// LongestGap is zero if there was none. Its start is on the history's clock.
	LongestGap      plan.Duration `json:"longest_gap"`
	LongestGapStart plan.Duration `json:"longest_gap_start"`
}

// Percent is the share of the time that was served, rounded down.
func (s *Service) Percent() int {
	return int(100 * s.Served.Std().Seconds() / max(s.Of.Std().Seconds(), 1e-3))
}

func (s *Service) String() string {
	brief := func(d plan.Duration) time.Duration { return d.Std().Round(100 * time.Millisecond) }
	share := fmt.Sprintf("%d%% of %v", s.Percent(), brief(s.Of))
	if s.LongestGap == 0 {
		return share + ", with no gap"
	}
	return fmt.Sprintf("%s; the longest gap was %v, from %v", share, brief(s.LongestGap), brief(s.LongestGapStart))
}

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
	for _, kind := range nemesis.Names() {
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
