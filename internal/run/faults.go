package run

import (
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// checkFaults demands that every fault of the plan was proved, and that each kind
// struck at least once while the system served.
func checkFaults(p *plan.Plan, evidence []nemesis.Evidence) checker.Check {
	var problems []string
	planned, missed, serving, standIns := 0, 0, 0, 0
	for _, step := range p.Steps {
		if step.Fault != "" {
			planned++
		}
	}
	for _, e := range evidence {
		if e.Missed {
			missed++
			continue
		}
		if !e.Proved {
			problems = append(problems, fmt.Sprintf("%s at %v (steps[%d]) was not proved: %s",
				e.Fault, e.Start.Std().Round(time.Millisecond), e.Step, e.Measured))
		}
		if !e.NotServing {
			serving++
		}
		if e.StandIn != "" {
			standIns++
		}
	}
	if len(evidence) < planned {
		problems = append(problems, fmt.Sprintf("%d of %d planned faults never began", planned-len(evidence), planned))
	}
	problems = append(problems, alwaysMissed(p, evidence)...)
	if wasted := struckOnlyWhileOut(p, evidence); wasted != nil {
		problems = append(problems, fmt.Sprintf("the system was not serving whenever %s struck, so that tested nothing; "+
			"see why it was out so long, or give it time with a longer --duration or fewer --faults", joinFaults(wasted, " or ")))
	}
	if planned == 0 {
		return checkOfProblems("faults", problems, "none was planned")
	}
	detail := fmt.Sprintf("%d of %d were seen to take effect and to heal", planned-missed, planned)
	if missed > 0 {
		detail += fmt.Sprintf("; the system never met the other %d", missed)
	}
	if p.Workload.Clients > 0 {
		detail += fmt.Sprintf("; %d struck while the system served", serving)
	}
	if standIns > 0 {
		detail += "; " + plural.Count(standIns, "fault") + " hit a stand-in for the leader"
	}
	return checkOfProblems("faults", problems, detail)
}

// alwaysMissed words the kinds that the system never met.
func alwaysMissed(p *plan.Plan, evidence []nemesis.Evidence) (problems []string) {
	for _, kind := range p.Faults() {
		miss := slices.IndexFunc(evidence, func(e nemesis.Evidence) bool { return e.Fault == kind && e.Missed })
		met := slices.ContainsFunc(evidence, func(e nemesis.Evidence) bool { return e.Fault == kind && !e.Missed })
		if miss >= 0 && !met {
			problems = append(problems, fmt.Sprintf("the system never met %s, so that tested nothing; the first time: %s",
				kind, evidence[miss].Measured))
		}
	}
	return problems
}

// struckOnlyWhileOut returns the kinds that began, but never while the system served.
func struckOnlyWhileOut(p *plan.Plan, evidence []nemesis.Evidence) []plan.Fault {
	var kinds []plan.Fault
	for _, kind := range p.Faults() {
		began := slices.ContainsFunc(evidence, func(e nemesis.Evidence) bool { return e.Fault == kind && !e.Missed })
		counted := slices.ContainsFunc(evidence, func(e nemesis.Evidence) bool { return e.Fault == kind && !e.Missed && !e.NotServing })
		if began && !counted {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

func joinFaults(kinds []plan.Fault, between string) string {
	text := ""
	for i, kind := range kinds {
		if i > 0 {
			text += between
		}
		text += string(kind)
	}
	return text
}
