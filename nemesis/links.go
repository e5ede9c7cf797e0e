package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

var links = Kind{
	Name: plan.Links, Default: true, Fair: true, OnLinks: true, Hint: "each link fast, slow or cut, redrawn four times a second",
	// Consensus bugs hide where each process sees messages in an order of its own,
	// which the named partitions seldom bring about. Hence the extra time.
	Weight: 2, Longer: 3 * time.Second, Draw: drawLinks, Brief: true, PerLink: true, Edits: AnyDelayOrCut,
}

const redrawEvery = 250 * time.Millisecond

// drawLinks makes each directed link fast, slow or cut, and draws them all again
// several times a second.
func drawLinks(d *Drawer, _ string, length time.Duration) []plan.Step {
	// Under TCP a cut soon stalls the way back too, so cuts are kept rarer than
	// slow links.
	cutShare := 0.02 + 0.2*d.Float64()
	slowShare := 0.3 + 0.4*d.Float64()
	count := max(length/redrawEvery, 1)
	each := max((length / count).Truncate(time.Millisecond), min(length, time.Millisecond))
	steps := make([]plan.Step, count)
	for i := range steps {
		step := plan.Step{At: plan.Duration(i) * plan.Duration(each), For: plan.Duration(each)}
		eachLink(d.Nodes, func(from, to []string) {
			switch x := d.Float64(); {
			case x < cutShare:
				step.Links = append(step.Links, oneWay(from, to, cut)...)
			case x < cutShare+slowShare:
				slow := plan.Effect{Delay: plan.Duration(someDelay(d, 4))}
				step.Links = append(step.Links, oneWay(from, to, slow)...)
			}
		})
		if len(step.Links) == 0 {
			nodes := d.Shuffled()
			step.Links = oneWay(nodes[:1], nodes[1:2], cut)
		}
		steps[i] = step
	}
	return steps
}
