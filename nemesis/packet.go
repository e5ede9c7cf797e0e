package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

var packet = Kind{
	Name: plan.Packet, Default: true, Fair: true, OnLinks: true, Hint: "loss, duplication, reordering, rate limits",
	Weight: 1, Shapes: Shapes("loss", "duplication", "reordering", "rate limit"), Draw: drawPacket,
	Brief: true, Typical: plan.Effect{Loss: 0.5},
}

func drawPacket(d *Drawer, shape string, length time.Duration) []plan.Step {
	chance := float64(10+d.IntN(31)) / 100
	var effect plan.Effect
	switch shape {
	case "loss":
		effect.Loss = chance
	case "duplication":
		effect.Duplicate = chance
	case "reordering":
		effect.Reorder, effect.Delay = chance, plan.Duration(2*leastDelay+someDelay(d, 1))
	case "rate limit":
		effect.Rate = int64(1+d.IntN(16)) * 500_000
	}
	nodes := d.Shuffled()
	links := oneWay(nodes, nodes, effect)
	if d.IntN(2) == 0 {
		links = bothWays(nodes[:1], nodes[1:], effect)
	}
	return []plan.Step{{For: plan.Duration(length), Label: shape, Links: links}}
}
