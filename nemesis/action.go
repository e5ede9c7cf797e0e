package nemesis

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/plan"
)

// An Action is something that a system can be asked to do while it serves, such as a compaction. It runs in the
// background, so another fault can strike in the middle of it. Its success is its proof.
type Action struct {
	Name plan.Fault
	// At is one of Aims; "one" if it is empty.
	At string
	// Do is tried once on each node of a step.
	Do Act
	// Undo, if set, makes it last until its step ends. It is tried until it succeeds, also after a Do that
	// failed, and on a node that has restarted since. So it must succeed on a node that is sound.
	Undo Act
	// Timeout bounds each try; ten seconds if it is zero.
	Timeout time.Duration
	// LeastNodes is the size of the smallest cluster on which it can succeed.
	LeastNodes int
	// Needs returns why it cannot work on a cluster, if it cannot. Nil asks for nothing.
	Needs func(Cluster) error
}

// EveryAction stands for all of a run's actions, in a list of faults.
const EveryAction = "actions"

const follower = "follower"

// Aims lists the nodes at which an action can aim.
func Aims() []string { return []string{one, leader, follower, all} }

// Kind returns the action as a kind of fault.
func (a Action) Kind() *Kind {
	a.At, a.Timeout = cmp.Or(a.At, one), cmp.Or(a.Timeout, 10*time.Second)
	if a.At == follower {
		a.LeastNodes = max(a.LeastNodes, 2)
	}
	return &Kind{
		Name: a.Name, Action: &a, Fair: true, LeastNodes: a.LeastNodes,
		Shapes: []Shape{{Name: a.At}}, Draw: drawAction, Inject: a.inject,
	}
}

func (a *Action) check() error {
	switch {
	case a.Do == nil:
		return errors.New("it does nothing; give it Do")
	case a.Timeout < 0:
		return errors.New("its Timeout must not be negative")
	case !slices.Contains(Aims(), a.At):
		return names.Unknown("aim", a.At, Aims())
	}
	return nil
}

// Actions lists the kinds that are actions.
func (ks Kinds) Actions() []plan.Fault {
	return ks.where(func(k *Kind) bool { return k.Action != nil })
}

// drawAction aims at a follower by naming another node as the leader: if the victim leads, the two trade places.
func drawAction(d *Drawer, shape string, length time.Duration) []plan.Step {
	if shape != follower {
		return DrawNodes(d, shape, length)
	}
	nodes := d.Shuffled()
	return []plan.Step{{For: plan.Duration(length), Label: shape, Nodes: nodes[:1], Leader: nodes[1]}}
}
