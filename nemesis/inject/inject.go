// Package inject carries out a plan's steps on a cluster, and proves from outside
// that each fault took effect and was healed.
//
// It never undoes a fault as such. Whenever one begins or ends, it works out the
// state that the open faults call for, and brings the cluster to that state. So
// faults compose, and healing twice is harmless.
package inject

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// A Host is the run around the nemesis.
type Host interface {
	// Now reads the history's clock, and Record adds to the history.
	Now() time.Duration
	Record(history.Event)
	// Call starts a step's call without waiting for it.
	Call(*plan.Call)
	// Crashed is told each time that a fault has brought a node down.
	Crashed(node int)
	// Healed is told each time that a fault ends.
	Healed()
	// Leader names the node that leads, or "".
	Leader(ctx context.Context) string
	// Aim names the node that takes the leader's part in a step: the given leader, or a stand-in.
	Aim(step plan.Step, leader string) string
	// Members returns the system's way to change its members.
	Members() nemesis.Members
	// LastServed is when the system was last seen to serve, on the history's clock.
	LastServed() time.Duration
	// AwaitReady waits until a restarted node serves.
	AwaitReady(ctx context.Context, node int) error
}

// A Nemesis runs one plan.
type Nemesis struct {
	plan    *plan.Plan
	kinds   nemesis.Kinds
	nodes   nemesis.Cluster
	network Network
	host    Host
	hooks   map[plan.Fault]nemesis.Hooks

	// from is the moment of the plan at which Run begins.
	from time.Duration
	// passes counts those of a plan that repeats, as far as they are over.
	passes int64

	events *Events
	// waiters holds the steps with events that the plan's clock has reached. Only that clock uses the list.
	waiters []*waiter
	// formerWaiters holds those of the earlier passes of a plan that repeats.
	formerWaiters []*waiter
	// cues holds the awaits and ambushes that are open, and missedCues words the awaits whose event did not come.
	// Only the plan's clock uses them.
	cues       []*cue
	missedCues []string
	cueErr     error
	// casts holds, by episode, the nodes that play n1, n2 and so on.
	castMutex  sync.Mutex
	casts      map[int][]string
	toldLeader atomic.Bool
	// stop ends Run early.
	stop func()
	// holdAt, if set, is the step at which Run is to stop, and held says that it has.
	holdAt *int
	held   atomic.Bool

	// nodesMutex is held for a whole change on the nodes' lane, and changing while one node is brought to its state.
	nodesMutex sync.Mutex
	changing   []sync.Mutex

	// proofs counts the probes whose outcome is still awaited.
	proofs sync.WaitGroup

	// linksMutex keeps a change of the links apart from the sending of a probe.
	linksMutex sync.Mutex
	links      *linkState

	mutex    sync.Mutex
	attempts []*attempt
	// starting marks the nodes that a fault has killed, and that have not been waited for since.
	starting map[int]bool
	work     []*nodeWork
}

// An attempt is a fault that has begun.
type attempt struct {
	index int
	// seed is the Seed of its strikes.
	seed int64
	// step has the real leader in it.
	step       plan.Step
	cast       []string
	kind       *nemesis.Kind
	hooks      nemesis.Hooks
	open       bool
	start, end time.Duration
	// signalled says that a signal has stopped its nodes, at start, and announced that the history has its start.
	signalled, announced bool
	// standIn took the leader's part, and notServing says that the system was out already.
	standIn    string
	notServing bool
	// measured is what was seen of it, and healed says that its end was seen.
	measured []string
	healed   bool
	// problem is the first thing that was not as asked.
	problem string
	// healFailed says that a hook failed after its end.
	healFailed bool
	// doubt is why the last probe of it was neither a proof nor a problem.
	doubt    string
	findings nemesis.Findings
}

// An UnableError says that a cluster cannot have some kind of fault.
type UnableError struct {
	Kind  plan.Fault
	Cause error
}

func (e *UnableError) Error() string {
	return fmt.Sprintf("the %s fault cannot work here: %v", e.Kind, e.Cause)
}

func (e *UnableError) Unwrap() error { return e.Cause }

// New returns the nemesis of a plan. It fails if the cluster cannot have one of the plan's faults.
func New(p *plan.Plan, kinds nemesis.Kinds, cluster nemesis.Cluster, network Network) (*Nemesis, error) {
	n := &Nemesis{
		plan: p, kinds: kinds, starting: map[int]bool{}, nodes: cluster, network: network, hooks: map[plan.Fault]nemesis.Hooks{},
		events: newEvents(p), changing: make([]sync.Mutex, p.System.Nodes), casts: map[int][]string{},
	}
	if signaller, able := cluster.(nodes.Signaller); able && n.events.wanted {
		signaller.PrepareSignals()
	}
	for _, name := range p.Faults() {
		kind := kinds.Of(name)
		if kind.Inject == nil {
			continue
		}
		hooks, err := kind.Inject(cluster)
		if err != nil {
			return nil, &UnableError{name, err}
		}
		n.hooks[name] = hooks
	}
	return n, nil
}

func (n *Nemesis) scripted() bool { return n.plan.Workload.Clients == 0 }

func (n *Nemesis) paced() bool { return n.plan.Patience > 0 && !n.scripted() }

// cross opens and closes the faults at the given edges, and returns them.
func (n *Nemesis) cross(ctx context.Context, edges []nemesis.Edge) []*attempt {
	return n.crossSteps(ctx, edges, n.stepAt)
}

// begin opens one fault, whose step is given as it is to run.
func (n *Nemesis) begin(ctx context.Context, index int, step plan.Step) *attempt {
	return n.crossSteps(ctx, []nemesis.Edge{{At: step.At.Std(), Step: index}}, func(int) plan.Step { return step })[0]
}

func (n *Nemesis) crossSteps(ctx context.Context, edges []nemesis.Edge, stepAt func(index int) plan.Step) []*attempt {
	serving := n.serving(edges[0].At)
	leader := ""
	if slices.ContainsFunc(edges, func(e nemesis.Edge) bool { return !e.Ends && n.plan.Steps[e.Step].Leader != "" }) {
		leader = n.host.Leader(ctx)
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	changed := make([]*attempt, len(edges))
	// Steps of one moment that name the same node for the leader must agree on it.
	aims := map[string]string{}
	for i, e := range edges {
		if e.Ends {
			changed[i] = n.latestAttempt(e.Step)
			changed[i].open = false
			continue
		}
		step := stepAt(e.Step)
		a := &attempt{
			index: e.Step, seed: n.plan.Seed + int64(e.Step)<<8 + n.passes<<32, step: step, kind: n.kinds.Of(step.Fault), hooks: n.hooks[step.Fault],
			open: true, start: n.host.Now(), notServing: !serving, cast: n.castOf(step.Episode),
		}
		if step.Leader != "" {
			if aims[step.Leader] == "" {
				aims[step.Leader] = n.host.Aim(step, leader)
			}
			a.aim(aims[step.Leader], leader)
		}
		changed[i], n.attempts = a, append(n.attempts, a)
		n.events.tellOfFault(plan.BeforeFault+string(step.Fault), a)
	}
	return changed
}

// latestAttempt returns that of a step which has begun. The mutex must be held.
func (n *Nemesis) latestAttempt(index int) *attempt {
	for _, a := range slices.Backward(n.attempts) {
		if a.index == index {
			return a
		}
	}
	return nil
}

// aim gives the leader's part to a node, which stands in unless it is the leader.
func (a *attempt) aim(node, leader string) {
	a.step = a.step.WithLeader(node)
	if node == leader {
		return
	}
	why := "none was known"
	if leader != "" {
		why = leader + " led, but its role is spared"
	}
	a.standIn, a.step.Leader = node, ""
	a.step.Label += " (" + why + ", so " + node + " stood in)"
}

// serving reports whether faults that begin now, at a moment of the plan, strike a
// system that serves: one that has done so lately, and since the last fault took hold.
// An action does not count, since a fault may follow it within a millisecond. A script makes too few calls to tell.
func (n *Nemesis) serving(at time.Duration) bool {
	served := n.host.LastServed()
	lately := n.host.Now()-served <= max(n.plan.Workload.Timeout.Std(), time.Second)
	n.mutex.Lock()
	defer n.mutex.Unlock()
	struckSince := slices.ContainsFunc(n.attempts, func(a *attempt) bool {
		return a.kind.Action == nil && a.step.At.Std() < at && a.start > served
	})
	return n.scripted() || lately && !struckSince
}

// openOn returns the faults of a lane that hold now.
func (n *Nemesis) openOn(l lane) []*attempt {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	return slices.DeleteFunc(slices.Clone(n.attempts), func(a *attempt) bool { return !a.open || laneOf(a.step) != l })
}

func stepsOf(attempts []*attempt) []plan.Step {
	steps := make([]plan.Step, len(attempts))
	for i, a := range attempts {
		steps[i] = a.step
	}
	return steps
}

// announce puts a change into the history, now that it has taken hold.
func (n *Nemesis) announce(changed []*attempt) {
	for _, a := range changed {
		event := string(a.step.Fault)
		n.mutex.Lock()
		if !a.open {
			a.end, event = n.host.Now(), a.kind.HealName()
		} else if !a.signalled {
			a.start = n.host.Now()
		}
		a.announced = true
		n.mutex.Unlock()
		n.record(event, nemesis.Targets(a.step))
		n.events.tellOfFault(event, a)
		if !a.open {
			n.host.Healed()
		}
	}
}

func (n *Nemesis) record(f string, words []string) {
	n.host.Record(history.Event{Process: history.Nemesis, Type: history.Info, F: f, Value: nemesis.Words(words)})
}

// Open names the kinds of fault that hold now.
func (n *Nemesis) Open() []string {
	var kinds []string
	for _, a := range append(n.openOn(nodeLane), n.openOn(linkLane)...) {
		kinds = append(kinds, string(a.step.Fault))
	}
	slices.Sort(kinds)
	return slices.Compact(kinds)
}

// Settle waits, after Run, for all that the faults have left to go on in the background.
func (n *Nemesis) Settle(ctx context.Context) {
	for _, a := range n.attempts {
		n.runHook(ctx, a, a.hooks.Settle, a.step.Nodes)
	}
}

// Unhealed says, after Settle, which custom fault could not be healed, or returns "". No answer can be demanded
// of the system then, since nobody knows what the fault's code has left behind.
func (n *Nemesis) Unhealed() string {
	for _, a := range n.attempts {
		if a.healFailed && nemesis.Builtin().Find(a.step.Fault) == nil {
			return fmt.Sprintf("the fault %s (steps[%d]) could not be healed", a.step.Fault, a.index)
		}
	}
	return ""
}

// Audit asks each fault, after Run and the last calls, whether it has tested what it should.
func (n *Nemesis) Audit(ctx context.Context) {
	for _, a := range n.attempts {
		n.runHook(ctx, a, a.hooks.Audit, a.step.Nodes)
	}
}

// Evidence returns, after Run, what was asked and measured for each fault that began, or whose event did not come.
func (n *Nemesis) Evidence() []nemesis.Evidence {
	var evidence []nemesis.Evidence
	for _, a := range n.attempts {
		tookEffect := a.problem == "" && len(a.measured) > 0
		measured := cmp.Or(a.problem, strings.Join(a.measured, "; "), a.doubt, "nothing: the run broke off")
		if tookEffect && !a.healed {
			measured += "; its end was not confirmed"
		}
		evidence = append(evidence, nemesis.Evidence{
			Step: a.index, Fault: a.step.Fault, Label: a.step.Label, Nodes: nemesis.Targets(a.step), Leader: a.step.Leader,
			StandIn: a.standIn, Cast: a.cast, NotServing: a.notServing, Down: a.kind.Holds.Down,
			Start: plan.Duration(a.start.Truncate(time.Microsecond)),
			End:   plan.Duration(max(a.end, a.start).Truncate(time.Microsecond)),
			Asked: asked(a.kind, a.step), Measured: measured, Proved: tookEffect && a.healed && !a.findings.Missed,
			Missed: tookEffect && a.healed && a.findings.Missed,
			Files:  a.findings.FileEvents,
		})
	}
	return n.withWaits(evidence)
}
