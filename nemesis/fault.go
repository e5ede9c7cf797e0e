package nemesis

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// A Kind is all that the harness knows of one kind of fault. A custom kind needs only a Name and Inject: see
// Kinds.With. A fault on links is wholly its steps' links, so it has only words and a way to be drawn.
type Kind struct {
	Name plan.Fault
	// Default says that a run has it unless --faults is given.
	Default bool
	// Fair says that any system that tolerates crashes must survive it. "all" stands for these kinds.
	Fair bool
	// Hunted says that such a system must survive it too, though "all" does not stand for it.
	Hunted bool
	// Destroys says that it destroys data for good, which only a majority that it spares can make up for.
	Destroys bool
	// Action is set if Action.Kind has made it. "all" does not stand for these, though they are fair.
	Action *Action
	// Hint is its line in 'harness list'.
	Hint string
	// Caveat says what a run with this kind still leaves untested, or "".
	Caveat func(proved map[plan.Fault]int) string

	// OnLinks says that its targets are links. Otherwise they are nodes.
	OnLinks bool
	// Keys lists the keys that its steps may have, beside those of every fault.
	Keys []plan.Key
	// Args names the arguments that its steps must have. Without a Draw, the seed picks one of each one's values.
	Args map[string][]string
	// Check returns what else is wrong with one of its steps. It may be nil. plan.Flawf gives an error a place.
	Check func(step plan.Step) error

	// Weight is its share of the episodes after each kind has had two.
	Weight int
	// Longer is added to the length of its episodes, where there is time.
	Longer time.Duration
	// Shapes are the forms that it takes. The first Favoured of them tell the most.
	Shapes   []Shape
	Favoured int
	// Brief says that it has its effect at once, with no timeout of the system's to
	// outlast. It is shortened first when time is scarce.
	Brief bool
	// Draw returns the steps of one episode, which lie within [0, length].
	Draw func(d *Drawer, shape string, length time.Duration) []plan.Step
	// PerLink says that it draws an effect for each link, so that its steps grow with the square of the nodes.
	PerLink bool
	// LeastNodes is the size of the smallest cluster that it can strike, if that is more than 1.
	LeastNodes int
	// Edits says what a search may do to single links of its steps.
	Edits Edits
	// Typical is the effect that a search gives to the links of a kind with NoEdits.
	Typical plan.Effect

	// Holds is the state in which it keeps its nodes. The engine confirms that state.
	Holds State
	// Verb goes before the nodes in the evidence, as in "freeze n1".
	Verb string
	// Story gives the sentences for its start and its end, without their subject.
	// Agree picks the form that suits the number of nodes.
	Story func(step plan.Step, agree func(one, many string) string) (began, ended string)
	// Details says what a step asks for beyond Verb and its nodes. It may be nil.
	Details func(step plan.Step) string
	// Needs returns why it cannot strike a node, if it cannot. Nil asks for nothing.
	Needs func(name string, node nodes.Spec) error
	// Uses says what a run must provide for it, and so which of the run's settings it reads.
	Uses Feature
	// Inject returns what it does beyond Holds. It is called once for a run, before
	// any replica starts, and fails if the cluster lacks an ability.
	Inject func(Cluster) (Hooks, error)
	// Simulate is Inject for the simulator, which refuses a kind that has only Inject.
	// It is called for each node: when that has reached the state that Holds asks
	// for, and again, with begins false, before it leaves it.
	Simulate func(model Model, node int, step plan.Step, begins bool)
}

// LeastTargets is the number of nodes that the kind needs.
func (k *Kind) LeastTargets() int {
	if k.OnLinks {
		return 2
	}
	return max(k.LeastNodes, 1)
}

// Survivable reports whether every system must survive the kind. A hunt has it unless --faults is given.
func (k *Kind) Survivable() bool { return k.Default || k.Fair || k.Hunted }

// Promisable lists the other built-in kinds, which a system may say that it survives too.
func Promisable() (names []plan.Fault) {
	for _, kind := range Builtin().List() {
		if !kind.Survivable() {
			names = append(names, kind.Name)
		}
	}
	return names
}

// Takes reports whether the kind's steps may have a key.
func (k *Kind) Takes(key plan.Key) bool {
	return slices.Contains(k.Keys, key) || key == plan.ArgsKey && len(k.Args) > 0
}

// A Feature is something that a run provides only for the kinds that use it. Several are joined with |.
type Feature int

// The features.
const (
	// OwnDisk puts the data folders on the agents' file system.
	OwnDisk Feature = 1 << iota
	// StrictDisk lets that disk lose all that POSIX allows, if the run asks for it.
	StrictDisk
	// SecondVersion gives the nodes a second binary or image.
	SecondVersion
	// MemberChanges is the system's way to remove and add a node.
	MemberChanges
)

// A Shape is one form of a kind of fault. Its name is the label of its steps.
type Shape struct {
	Name string
	// LeastNodes is the size of the smallest cluster that has this shape.
	LeastNodes int
}

// Edits grades the changes to single links under which a step stays of its kind.
type Edits int

// The grades of Edits. Each allows more than the one before.
const (
	NoEdits Edits = iota
	AnyDelay
	AnyDelayOrCut
)

// A State is what faults demand of a node. The zero State is a node that runs.
// One that is both down and frozen freezes as soon as it has restarted.
type State struct{ Down, Frozen bool }

// A Cluster is the part of a nodes.Cluster that every fault may use. A fault that needs more asserts that the
// cluster has one of the abilities of package nodes.
type Cluster interface {
	Nodes() []nodes.Node
	Dial(ctx context.Context, address string) (net.Conn, error)
	Kill(node int) error
	Restart(node int) error
	State(node int) (nodes.State, error)
}

// A Model is the simulator's cluster, as far as faults go beyond a State.
type Model interface {
	// CutPower makes a node that is down lose what it had not synced.
	CutPower(node int, torn bool)
	// Damage changes the log of a node that is down.
	Damage(node int, damage plan.Damage)
	// FailDisk begins or ends a failure of a node's disk.
	FailDisk(node int, failure *plan.DiskFailure, begins bool)
}

// Hooks carry out a kind of fault on containers, one call at a time. Any may be nil.
type Hooks struct {
	// When a fault begins, Before comes first, then its nodes are brought to their
	// state, and then comes Apply.
	Before, Apply Hook
	// When it ends, Heal comes first, then its nodes leave that state, and then
	// comes Confirm.
	Heal, Confirm Hook
	// Restarted is told of the nodes that restart while the fault is open.
	Restarted Hook
	// Settle comes after the plan's last step, and before the last calls. It waits for what goes on in the background.
	Settle Hook
	// Audit comes after the run's last calls, for what only then can be told of a fault.
	Audit Hook
}

// A Hook acts, and reads the effect back from outside. What it saw goes into the
// evidence. An error says what was not as asked, and leaves the fault unproved.
type Hook func(ctx context.Context, strike Strike) (seen string, err error)

// A Strike is one step as it runs.
type Strike struct {
	// Step has the real leader in it.
	Step plan.Step
	// Together holds the steps on nodes that begin at this moment, for Before.
	Together []plan.Step
	// Members is the system's way to change its members.
	Members Members
	// Nodes are the indexes of the nodes to act on.
	Nodes []int
	// Seed is the same whenever this step of this plan runs, but for each pass of one that repeats.
	// So it tells one strike of a run from all others. Add a node's index to it.
	Seed int64
	// Findings is the same for all hooks of one step.
	Findings *Findings
	// AwaitReady gives a node that a fault has restarted a few seconds to serve. Otherwise it returns at once.
	AwaitReady func(ctx context.Context, node int)
}

// Findings is what hooks tell of a strike, beyond their words.
type Findings struct {
	FileEvents
	// Missed says that nothing was wrong with the strike, but that it had no effect on
	// the system: no node read the damaged bytes, say.
	Missed bool
}
