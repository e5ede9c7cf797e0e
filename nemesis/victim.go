package nemesis

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"strconv"
	"time"

	"github.com/faultline-harness/faultline/nodes"
)

// An Act changes one node, and reads the effect back. What it saw goes into the evidence, after the node's name.
// An error says what was not as asked, and leaves the fault unproved.
type Act func(ctx context.Context, victim Victim) (seen string, err error)

// A Victim is one node of a step.
type Victim struct {
	nodes.Node
	// Args are the step's arguments.
	Args map[string]string
	// Cluster has all the nodes, and Index is this one's place among them.
	Cluster Cluster
	Index   int
}

// Run runs a command beside the node's process, and returns what it printed. An exit status other than 0 is an error.
func (v Victim) Run(ctx context.Context, command ...string) (string, error) {
	commander, able := v.Cluster.(nodes.Commander)
	if !able {
		return "", errors.New("this cluster cannot run commands")
	}
	return commander.RunIn(ctx, v.Index, command)
}

// Dial connects to a port of the node. The connection crosses no link that a fault shapes.
func (v Victim) Dial(ctx context.Context, port int) (net.Conn, error) {
	return v.Cluster.Dial(ctx, net.JoinHostPort(v.Host, strconv.Itoa(port)))
}

// actPatience bounds an Act, since the whole schedule waits for it.
const actPatience = 30 * time.Second

// OnEachNode returns the Inject of a kind that acts on running nodes, on all of a step's at once. Heal may be nil.
//
// A node that is down or frozen when the fault begins is left alone. One that is so when it ends is healed after the
// plan's last step. It may have restarted by then, so heal must be harmless on a node that is sound.
func OnEachNode(apply, heal Act) func(Cluster) (Hooks, error) {
	return func(cluster Cluster) (Hooks, error) {
		if apply == nil {
			return Hooks{}, errors.New("OnEachNode was given nothing to apply")
		}
		a := &acts{cluster: cluster, apply: apply, heal: heal, unhealed: map[int64][]int{}}
		if heal == nil {
			return Hooks{Apply: a.begin}, nil
		}
		return Hooks{Apply: a.begin, Heal: a.end, Settle: a.settle}, nil
	}
}

type acts struct {
	cluster     Cluster
	apply, heal Act
	// unhealed holds the nodes that a strike has changed and not yet healed, by its seed.
	unhealed map[int64][]int
}

func (a *acts) begin(ctx context.Context, strike Strike) (string, error) {
	working, _, err := a.split(strike.Nodes)
	if err != nil {
		return "", err
	}
	a.unhealed[strike.Seed] = working
	if len(working) == 0 {
		strike.Findings.Missed = true
		return "none of its nodes was running", nil
	}
	return a.onEach(ctx, strike, working, a.apply)
}

func (a *acts) end(ctx context.Context, strike Strike) (string, error) {
	working, others, err := a.split(a.unhealed[strike.Seed])
	if err != nil {
		return "", err
	}
	a.unhealed[strike.Seed] = others
	return a.onEach(ctx, strike, working, a.heal)
}

func (a *acts) settle(ctx context.Context, strike Strike) (string, error) {
	return a.onEach(ctx, strike, a.unhealed[strike.Seed], a.heal)
}

// split parts the nodes that work from those that are down or frozen.
func (a *acts) split(all []int) (working, others []int, err error) {
	for _, node := range all {
		state, err := a.cluster.State(node)
		if err != nil {
			return nil, nil, err
		}
		if state.Works() {
			working = append(working, node)
		} else {
			others = append(others, node)
		}
	}
	return working, others, nil
}

func (a *acts) onEach(ctx context.Context, strike Strike, victims []int, act Act) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, actPatience)
	defer cancel()
	return fromEach(victims, func(node int) (string, error) {
		strike.AwaitReady(ctx, node)
		return act.on(ctx, a.cluster, strike, node)
	})
}

func (act Act) on(ctx context.Context, cluster Cluster, strike Strike, node int) (seen string, err error) {
	// A panic would end the program, and leave its nodes behind.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the fault's code panicked: %v", cause)
		}
	}()
	return act(ctx, Victim{Node: cluster.Nodes()[node], Args: maps.Clone(strike.Step.Args), Cluster: cluster, Index: node})
}
