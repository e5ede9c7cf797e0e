package nemesis

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// downAt lists the nodes that steps hold down at a moment.
func downAt(steps []plan.Step, moment plan.Duration) []int {
	return victims(slices.DeleteFunc(slices.Clone(steps), func(s plan.Step) bool {
		return moment < s.At || moment >= s.At+s.For
	})...)
}

func TestAStagedCutTakesAllNodesAndABareMajorityReturnsFirst(t *testing.T) {
	for nodes := 3; nodes <= 7; nodes++ {
		for _, shape := range []string{followersFirst, majorityFirst, soleWitness} {
			d := &Drawer{Rand: rand.New(rand.NewPCG(uint64(nodes), 0)), Nodes: nodes, Delta: time.Millisecond}
			steps := drawPower(d, shape, time.Second)
			cut := steps[slices.IndexFunc(steps, func(s plan.Step) bool { return s.Trigger != nil })]
			before, after := downAt(steps, cut.At-1), downAt(steps, cut.At+cut.For)
			majority := nodes/2 + 1
			if len(downAt(steps, cut.At)) != nodes || nodes-len(after) != majority || nodes-len(before) < majority {
				t.Errorf("%s on %d nodes: %+v", shape, nodes, steps)
			}
			leader := plan.NodeIndex(cut.Leader)
			if slices.Contains(before, leader) || shape == followersFirst && !slices.Contains(after, leader) {
				t.Errorf("%s on %d nodes has the leader in the wrong group: %+v", shape, nodes, steps)
			}
		}
	}
}
