package nemesis

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// The shapes of faults on nodes.
const (
	leader   = "leader"
	one      = "one"
	minority = "minority"
	majority = "majority"
	all      = "all"
)

var nodeShapes = []string{leader, one, minority, majority, all}

// leastNodes holds the shapes that a smaller cluster has only under another name.
var leastNodes = map[string]int{one: 2, minority: 3, majority: 3}

// Shapes returns the shapes with some names. DrawNodes knows "leader", "one", "minority", "majority" and "all".
func Shapes(names ...string) []Shape {
	list := make([]Shape, len(names))
	for i, name := range names {
		list[i] = Shape{Name: name, LeastNodes: leastNodes[name]}
	}
	return list
}

// DrawNodes returns one step, on the nodes that the shape calls for.
func DrawNodes(d *Drawer, shape string, length time.Duration) []plan.Step {
	step := plan.Step{For: plan.Duration(length), Label: shape}
	nodes, count := d.Shuffled(), 1
	switch shape {
	case leader:
		step.Leader = nodes[0]
	case minority:
		count = max((d.Nodes-1)/2, 1)
	case majority:
		count = d.Nodes/2 + 1
	case all:
		count = d.Nodes
	}
	step.Nodes = sorted(nodes[:count])
	return []plan.Step{step}
}

// sorted returns a copy of names in the order of their numbers.
func sorted(names []string) []string {
	return slices.SortedFunc(slices.Values(names), func(a, b string) int { return plan.NodeIndex(a) - plan.NodeIndex(b) })
}
