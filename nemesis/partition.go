package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

var partition = Kind{
	Name: plan.Partition, Default: true, Fair: true, OnLinks: true, Hint: "one node isolated, halves, bridge, ring, one-way",
	Weight: 1, Favoured: 1, Draw: drawPartition, Typical: cut,
	Shapes: []Shape{
		{Name: leaderIsolated}, {Name: "one isolated"}, {Name: "halves"},
		{Name: "bridge", LeastNodes: 3}, {Name: "ring", LeastNodes: 4}, {Name: "one-way"},
	},
}

const leaderIsolated = "leader isolated"

// partitions gives the links that each shape cuts, for nodes in the order of their parts in it.
var partitions = map[string]func(nodes []string) []plan.Link{
	leaderIsolated: isolate, "one isolated": isolate, "halves": halves, "bridge": bridge, "ring": ring, "one-way": mute,
}

func drawPartition(d *Drawer, shape string, length time.Duration) []plan.Step {
	nodes := d.Shuffled()
	step := plan.Step{For: plan.Duration(length), Label: shape, Links: partitions[shape](nodes)}
	if shape == leaderIsolated {
		step.Leader = nodes[0]
	}
	return []plan.Step{step}
}

func isolate(nodes []string) []plan.Link { return bothWays(nodes[:1], nodes[1:], cut) }

func halves(nodes []string) []plan.Link {
	return bothWays(nodes[:len(nodes)/2], nodes[len(nodes)/2:], cut)
}

// bridge parts two halves that both still reach the first node.
func bridge(nodes []string) []plan.Link { return halves(nodes[1:]) }

// ring leaves each node its nearest neighbours, just enough for a majority, so
// that every node sees a majority and no two see the same one.
func ring(nodes []string) []plan.Link {
	n := len(nodes)
	reach := (n/2 + 1) / 2
	var links []plan.Link
	for i := range nodes {
		var far []string
		for step := reach + 1; step < n-reach; step++ {
			far = append(far, nodes[(i+step)%n])
		}
		links = append(links, oneWay(nodes[i:i+1], far, cut)...)
	}
	return links
}

// mute lets a minority hear the others, but not be heard.
func mute(nodes []string) []plan.Link {
	few := max((len(nodes)-1)/2, 1)
	return oneWay(nodes[:few], nodes[few:], cut)
}
