package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// The shapes that only power has.
const (
	// In followersFirst and majorityFirst, the disks of a bare majority stop while
	// the other nodes work on. Then all lose power, and that majority comes back
	// alone: whatever it promised before syncing is gone, with nobody to repair it.
	// The leader is among the others, or in the majority.
	followersFirst = "followers first"
	majorityFirst  = "majority first"
	// In soleWitness a minority goes down first, so that every other node is needed.
	// Those lose power at a file operation of one of them, which comes back with the
	// minority alone. So what a single node loses is lost to the clients.
	soleWitness = "sole witness"
	// inRecovery cuts the power again while nodes recover from a first cut.
	inRecovery = "in recovery"
)

func powerShapes() []Shape {
	favoured := []Shape{{Name: followersFirst, LeastNodes: 3}, {Name: soleWitness, LeastNodes: 3}, {Name: majorityFirst}}
	return append(favoured, Shapes(all, inRecovery, leader, one, minority, majority)...)
}

func drawPower(d *Drawer, shape string, length time.Duration) []plan.Step {
	targets := shape
	switch shape {
	case followersFirst, majorityFirst:
		return drawMajorityFirst(d, shape, length)
	case soleWitness:
		return drawSoleWitness(d, length)
	case inRecovery:
		targets = []string{one, all}[d.IntN(2)]
	}
	step := DrawNodes(d, targets, length)[0]
	step.Label, step.Torn, step.Trigger = shape, d.IntN(2) == 0, drawTrigger(d, share(length, 0.9))
	step.Trigger.InRecovery = shape == inRecovery
	return []plan.Step{step}
}

func drawTrigger(d *Drawer, within plan.Duration) *plan.Trigger {
	trigger := &plan.Trigger{On: plan.AnyFileEvent, Count: 1 + d.IntN(3), Hold: drawHold(d), Within: within}
	// A kind that has been struck at once must still come again.
	if events := plan.FileEvents(); d.IntN(4) == 0 {
		trigger.On, trigger.Count = events[d.IntN(len(events))], 1
	}
	return trigger
}

func drawSoleWitness(d *Drawer, length time.Duration) []plan.Step {
	// Two majorities of an even number of nodes share two, and both are witnesses.
	nodes := d.Shuffled()
	absent, returning := (len(nodes)-1)/2, len(nodes)/2+1
	// The leader is the witness or one of the others, so that the system serves on.
	standIn := nodes[absent+d.IntN(len(nodes)-absent)]
	cut := plan.Duration((length * 3 / 10).Truncate(time.Millisecond))
	witness := plan.Step{
		Label: soleWitness, At: cut, For: share(length, 0.1), Nodes: sorted(nodes[absent:returning]), Leader: standIn,
		Torn: d.IntN(2) == 0, Trigger: drawTrigger(d, share(length, 1.5)), Wait: true,
	}
	return []plan.Step{
		{Label: "the absent", For: cut + witness.For, Nodes: sorted(nodes[:absent]), Leader: standIn, Wait: true},
		witness,
		{Label: "the others", At: cut, For: plan.Duration(length) - cut, Nodes: sorted(nodes[returning:]), Leader: standIn},
	}
}

func drawMajorityFirst(d *Drawer, shape string, length time.Duration) []plan.Step {
	nodes := d.Shuffled()
	count := len(nodes)/2 + 1
	// Wait leaves the majority its time alone, however long it takes to restart.
	first := plan.Step{
		Label: shape, For: share(length, 0.1), Nodes: sorted(nodes[:count]), Wait: true,
		// Each stops at its very next sync. Once one has stopped, clients may give the others no more work.
		Trigger: &plan.Trigger{On: plan.OnSync, Hold: drawHold(d), Within: share(length, 0.5)},
	}
	if count == len(nodes) {
		first.For = plan.Duration(length)
		return []plan.Step{first}
	}
	first.Leader = nodes[0]
	if shape == followersFirst {
		first.Leader = nodes[count]
	}
	others := plan.Step{Label: "the others", For: plan.Duration(length), Nodes: sorted(nodes[count:]), Leader: first.Leader}
	return []plan.Step{first, others}
}

// drawHold leaves time for several rounds of messages.
func drawHold(d *Drawer) plan.Duration {
	return plan.Duration(min(d.Scaled(d.Delta, 5, 15), 2*time.Second))
}

// share returns a multiple of an episode's length, within the bounds of a trigger's wait.
func share(length time.Duration, part float64) plan.Duration {
	exact := time.Duration(float64(length) * part)
	return plan.Duration(min(max(exact.Truncate(time.Millisecond), 1), time.Minute))
}
