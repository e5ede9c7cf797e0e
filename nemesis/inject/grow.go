package inject

import (
	"context"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// ExpectMore readies the nemesis for RunMore, whose steps may wait for any event. It comes before any node runs.
func (n *Nemesis) ExpectMore() {
	n.events.wanted = true
	if signaller, able := n.nodes.(nodes.Signaller); able {
		signaller.PrepareSignals()
	}
}

// RunMore stands in for Run where a plan with patience grows while it runs. It carries out the steps that begin at
// from or later, and takes the present for that moment. Each plan must begin with the steps of the one before,
// and have no kind of fault that the plan given to New lacks.
func (n *Nemesis) RunMore(ctx context.Context, host Host, grown *plan.Plan, from time.Duration) error {
	n.plan, n.from = grown, from
	return n.Run(ctx, host)
}

// debuts lists the kinds of fault that Run is the first to carry out.
func (n *Nemesis) debuts() []plan.Fault {
	earlier := plan.Plan{Steps: n.plan.Steps[:len(n.plan.Steps)-len(n.ahead())]}
	return n.plan.Faults()[len(earlier.Faults()):]
}

// ahead returns the steps that Run is to carry out.
func (n *Nemesis) ahead() []plan.Step {
	steps := n.plan.Steps
	for len(steps) > 0 && steps[0].At.Std() < n.from {
		steps = steps[1:]
	}
	return steps
}

// RunAfresh stands in for Run where a plan is carried out several times. The evidence of all of them adds up.
func (n *Nemesis) RunAfresh(ctx context.Context, host Host) error {
	n.formerWaiters, n.waiters = append(n.formerWaiters, n.waiters...), nil
	n.castMutex.Lock()
	clear(n.casts)
	n.castMutex.Unlock()
	defer func() { n.passes++ }()
	return n.Run(ctx, host)
}
