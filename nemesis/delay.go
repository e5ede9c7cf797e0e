package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

var delay = Kind{
	Name: plan.Delay, Default: true, Fair: true, OnLinks: true, Hint: "per link, with jitter",
	Weight: 1, Shapes: Shapes(everyLink, "one node", leader), Draw: drawDelay,
	Brief: true, PerLink: true, Edits: AnyDelay,
}

const everyLink = "every link"

func drawDelay(d *Drawer, shape string, length time.Duration) []plan.Step {
	step := plan.Step{For: plan.Duration(length), Label: shape}
	victim := d.Shuffled()[0]
	if shape == leader {
		step.Leader = victim
	}
	eachLink(d.Nodes, func(from, to []string) {
		if shape == everyLink || from[0] == victim || to[0] == victim {
			delay := someDelay(d, 4)
			jitter := time.Duration(d.Float64() / 4 * float64(delay)).Truncate(time.Millisecond)
			effect := plan.Effect{Delay: plan.Duration(delay), Jitter: plan.Duration(jitter)}
			step.Links = append(step.Links, oneWay(from, to, effect)...)
		}
	})
	return []plan.Step{step}
}
