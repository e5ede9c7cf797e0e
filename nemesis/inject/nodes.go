package inject

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// A reading is what the engine said of one node after a change.
type reading struct {
	state string
	// problem is set if that was not the state that the open faults call for.
	problem string
	// absent says that the node is down for a reason of another fault's, which is no problem.
	absent bool
}

// changeNodes brings the nodes of the changed faults to the state that the open ones call for.
func (n *Nemesis) changeNodes(ctx context.Context, changed []*attempt, wait bool) (time.Time, error) {
	beginning := stepsOf(slices.DeleteFunc(slices.Clone(changed), func(a *attempt) bool { return !a.open }))
	for _, a := range changed {
		if a.open {
			n.runHook(ctx, a, a.hooks.Before, a.step.Nodes, beginning...)
		} else {
			n.runHook(context.WithoutCancel(ctx), a, a.hooks.Heal, a.step.Nodes)
		}
	}
	open := n.openOn(nodeLane)
	readings := make([]reading, n.plan.System.Nodes)
	err := parallel.Each(plan.NodeNames(len(readings)), func(node int, name string) (err error) {
		here := slices.DeleteFunc(slices.Clone(changed), func(a *attempt) bool { return !slices.Contains(a.step.Nodes, name) })
		// An action waits for its node by itself, and briefly: another fault may keep that from serving.
		awaited := wait && slices.ContainsFunc(here, func(a *attempt) bool { return n.kinds.Of(a.step.Fault).Action == nil })
		if len(here) > 0 {
			readings[node], err = n.changeNode(ctx, node, awaited)
		}
		return err
	})
	if err != nil {
		return time.Time{}, err
	}
	for _, a := range changed {
		n.noteReadings(a, readings)
		if a.open {
			n.applyHook(ctx, a)
		} else {
			n.runHook(context.WithoutCancel(ctx), a, a.hooks.Confirm, a.step.Nodes)
		}
	}
	for _, a := range open {
		if nodes := n.restarted(a.step.Nodes, changed, open); len(nodes) > 0 && !slices.Contains(changed, a) {
			n.runHook(ctx, a, a.hooks.Restarted, nodes)
		}
	}
	stayedOpen := slices.DeleteFunc(slices.Clone(open), func(a *attempt) bool { return !a.announced })
	n.announce(changed)
	for node, name := range plan.NodeNames(len(readings)) {
		if n.kinds.NodeState(beginning, name).Down && !n.kinds.NodeState(stepsOf(stayedOpen), name).Down {
			n.host.Crashed(node)
			n.swapStarting(node, true)
		}
	}
	return time.Now(), nil
}

// restarted returns those of the nodes that a change has just brought up again.
func (n *Nemesis) restarted(nodes []string, changed, open []*attempt) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(name string) bool {
		wasDown := n.kinds.NodeState(stepsOf(changed), name).Down
		return !wasDown || n.kinds.NodeState(stepsOf(open), name).Down
	})
}

// changeNode brings one node to the state that the open faults call for. With wait, one that is to run must also serve.
func (n *Nemesis) changeNode(ctx context.Context, node int, wait bool) (reading, error) {
	name := plan.NodeName(node)
	n.changing[node].Lock()
	want := n.kinds.NodeState(stepsOf(n.openOn(nodeLane)), name)
	runs := want == nemesis.State{}
	n.events.setSilent(name, !runs)
	seen, err := n.setNode(node, want)
	n.changing[node].Unlock()
	if wait && runs && err == nil && !seen.absent && seen.problem == "" {
		ctx, done := n.whileRunning(ctx, name)
		defer done()
		// A node that stays unready is found again, and reported, when the run ends.
		_ = n.host.AwaitReady(ctx, node)
	}
	return seen, err
}

// setNode brings one node to a state, and reads that state back from the engine.
func (n *Nemesis) setNode(node int, want nemesis.State) (seen reading, err error) {
	expected := nodes.State{Running: true, Paused: want.Frozen}
	if want.Down {
		expected = nodes.State{Status: nodes.KilledStatus}
		err = n.nodes.Kill(node)
	} else {
		err = n.nodes.Restart(node)
	}
	if pauser, able := n.nodes.(nodes.Pauser); able && err == nil && !want.Down {
		err = pauser.SetPaused(node, want.Frozen)
	}
	if err != nil {
		return seen, err
	}
	state, err := n.nodes.State(node)
	if err != nil {
		return seen, err
	}
	seen.state = describeState(state)
	if !want.Down && !state.Running && state.Excused {
		seen.absent = true
	} else if state.Running != expected.Running || state.Paused != expected.Paused {
		seen.problem = fmt.Sprintf("%s should be %s, but the engine says that it is %s",
			plan.NodeName(node), describeState(expected), seen.state)
	}
	return seen, nil
}

func describeState(state nodes.State) string {
	switch {
	case state.Paused:
		return "frozen"
	case state.Running:
		return "running"
	default:
		return fmt.Sprintf("ended with status %d", state.Status)
	}
}

// noteReadings notes what the engine said of a fault's nodes.
func (n *Nemesis) noteReadings(a *attempt, readings []reading) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	var states []string
	allAbsent := true
	for _, name := range a.step.Nodes {
		seen := readings[plan.NodeIndex(name)]
		allAbsent = allAbsent && seen.absent
		a.problem = cmp.Or(a.problem, seen.problem)
		states = append(states, name+" "+seen.state)
	}
	if a.open {
		a.findings.Missed = a.findings.Missed || allAbsent && a.kind.Holds.Frozen
		a.measured = append(a.measured, "the engine says: "+strings.Join(states, ", "))
	} else {
		a.healed = true
	}
}

// runHook calls one of a fault's hooks, if it has it, and notes what that saw.
func (n *Nemesis) runHook(ctx context.Context, a *attempt, hook nemesis.Hook, nodes []string, together ...plan.Step) {
	if hook == nil {
		return
	}
	strike := nemesis.Strike{
		Step: a.step, Together: together, Seed: a.seed, Findings: &a.findings, AwaitReady: n.awaitStart,
	}
	for _, name := range nodes {
		strike.Nodes = append(strike.Nodes, plan.NodeIndex(name))
	}
	strike.Members = n.host.Members()
	seen, err := hook(ctx, strike)
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if err != nil {
		a.problem = cmp.Or(a.problem, err.Error())
		a.healFailed = a.healFailed || !a.open
	} else if seen != "" {
		a.measured = append(a.measured, seen)
	}
}

// startPatience is short, since a node may be unable to serve until some other fault is healed.
const startPatience = 5 * time.Second

func (n *Nemesis) awaitStart(ctx context.Context, node int) {
	if n.swapStarting(node, false) {
		ctx, cancel := context.WithTimeout(ctx, startPatience)
		defer cancel()
		_ = n.host.AwaitReady(ctx, node) // the hook that waits tells whether it could act
	}
}

func (n *Nemesis) swapStarting(node int, starting bool) (was bool) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	was, n.starting[node] = n.starting[node], starting
	return was
}
