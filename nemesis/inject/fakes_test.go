package inject

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nemesis/internal/links"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// A world is a cluster of three nodes, its network and the run around them. Tests
// run it under synctest, so its time is exact.
type world struct {
	// Cluster is nil, and stands for what no test here needs.
	nemesis.Cluster
	kinds nemesis.Kinds
	// restartTakes is how long the engine takes to restart a node.
	restartTakes time.Duration
	// deaf makes the engine ignore kills, and broken makes it fail to freeze.
	deaf, broken bool
	// neverReady makes each wait for a restarted node last as long as it may.
	neverReady bool
	leader     string
	// outAfterRestart is how long the system does not serve once a node is back. It never does with one down.
	outAfterRestart time.Duration
	// proofs are the outcomes of the first probes. Later ones confirm.
	proofs []links.Proof
	// holdAt, if set, is the step at which the run stops.
	holdAt *int

	began  time.Time
	mutex  sync.Mutex
	states [3]nodes.State
	matrix plan.Matrix
	// The system last stopped serving at outFrom, and serves again from outUntil on.
	outFrom, outUntil time.Duration
	// events holds the history, as in "1s kill n1".
	events []string
	// unhealed is what the nemesis said of that at the end.
	unhealed string
}

// run carries out steps under a workload, and returns their evidence.
func (w *world) run(ctx context.Context, t *testing.T, p plan.Plan) ([]nemesis.Evidence, error) {
	t.Helper()
	p.System.Nodes, p.Workload.Clients = len(w.states), 1
	w.began = time.Now()
	for node := range w.states {
		w.states[node].Running = true
	}
	n, err := New(&p, w.kinds, w, w)
	if err != nil {
		return nil, err
	}
	if w.holdAt != nil {
		n.HoldAt(*w.holdAt)
	}
	if p.Repeat == 0 {
		err = n.Run(ctx, w)
	}
	for range p.Repeat {
		err = errors.Join(err, n.RunAfresh(ctx, w))
	}
	n.Settle(ctx)
	w.unhealed = n.Unhealed()
	return n.Evidence(), err
}

func (w *world) history() string { return strings.Join(w.events, "; ") }

func (w *world) set(node int, state nodes.State) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if !state.Running && w.Now() >= w.outUntil {
		w.outFrom = w.Now() - time.Millisecond
	}
	if !state.Running {
		w.outUntil = math.MaxInt64
	} else if !w.states[node].Running {
		w.outUntil = w.Now() + w.outAfterRestart
	}
	w.states[node] = state
}

func (w *world) State(node int) (nodes.State, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.states[node], nil
}

func (w *world) Kill(node int) error {
	if !w.deaf {
		w.set(node, nodes.State{Status: nodes.KilledStatus})
	}
	return nil
}

func (w *world) Restart(node int) error {
	if state, _ := w.State(node); !state.Running {
		time.Sleep(w.restartTakes)
		w.set(node, nodes.State{Running: true})
	}
	return nil
}

func (w *world) Nodes() []nodes.Node { return []nodes.Node{{Name: "n1"}, {Name: "n2"}, {Name: "n3"}} }

func (w *world) TryPause() error          { return nil }
func (w *world) Members() nemesis.Members { return nil }

func (w *world) SetPaused(node int, paused bool) error {
	if w.broken && paused {
		return errors.New("no freezer")
	}
	w.set(node, nodes.State{Running: true, Paused: paused})
	return nil
}

func (w *world) Apply(_ context.Context, matrix plan.Matrix) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.matrix = matrix
	return nil
}

func (w *world) Probe(context.Context) (Probe, error) { return w, nil }

func (w *world) Wait(context.Context) (proof links.Proof, err error) {
	if len(w.proofs) > 0 {
		proof, w.proofs = w.proofs[0], w.proofs[1:]
	}
	return proof, nil
}

func (w *world) Now() time.Duration { return time.Since(w.began) }

func (w *world) Record(event history.Event) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	nodes := strings.NewReplacer(`"`, "", "[", "", "]", "", " ", "").Replace(event.Value.String())
	w.events = append(w.events, fmt.Sprint(w.Now(), " ", event.F, " ", nodes))
}

func (w *world) LastServed() time.Duration {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.Now() < w.outUntil {
		return w.outFrom
	}
	return w.Now()
}

func (w *world) Aim(step plan.Step, leader string) string { return cmp.Or(leader, step.Leader) }

func (w *world) Crashed(int)                   {}
func (w *world) Call(*plan.Call)               {}
func (w *world) Healed()                       {}
func (w *world) Leader(context.Context) string { return w.leader }

func (w *world) AwaitReady(ctx context.Context, _ int) error {
	if w.neverReady {
		<-ctx.Done()
	}
	return ctx.Err()
}

const second = plan.Duration(time.Second)

// onNodes returns a step that holds from one second of the plan until another.
func onNodes(kind plan.Fault, from, until plan.Duration, nodes ...string) plan.Step {
	return plan.Step{At: from * second, For: (until - from) * second, Fault: kind, Nodes: nodes}
}

// cutLink is onNodes for the link from n1 to n2.
func cutLink(from, until plan.Duration) plan.Step {
	step := onNodes(plan.Partition, from, until)
	step.Links = []plan.Link{{From: []string{"n1"}, To: []string{"n2"}, Effect: plan.Effect{Cut: true}}}
	return step
}

func tenSeconds(steps ...plan.Step) plan.Plan { return plan.Plan{Duration: 10 * second, Steps: steps} }
