package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// leastDelay is the least that a probe can tell from no delay on a busy machine.
const leastDelay = 5 * time.Millisecond

var cut = plan.Effect{Cut: true}

// someDelay returns a delay of up to so many Δ.
func someDelay(d *Drawer, deltas float64) time.Duration {
	return min(max(d.Scaled(d.Delta, 0, deltas), leastDelay), 5*time.Second)
}

// eachLink visits every directed link, as lists of one name each.
func eachLink(n int, visit func(from, to []string)) {
	names := plan.NodeNames(n)
	for i := range n {
		for j := range n {
			if i != j {
				visit(names[i:i+1], names[j:j+1])
			}
		}
	}
}

// oneWay gives an effect to the links from some nodes to others, if there are any.
func oneWay(from, to []string, effect plan.Effect) []plan.Link {
	if len(from) == 0 || len(to) == 0 {
		return nil
	}
	return []plan.Link{{From: sorted(from), To: sorted(to), Effect: effect}}
}

func bothWays(these, those []string, effect plan.Effect) []plan.Link {
	return append(oneWay(these, those, effect), oneWay(those, these, effect)...)
}
