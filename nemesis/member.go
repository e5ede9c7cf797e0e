package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/nemesis/internal/membership"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

var member = Kind{
	Name: plan.Member, Hint: "remove a node from the cluster, and add it again with empty data; only by name",
	Weight: 1, Shapes: Shapes(leader, one), Favoured: 1, Draw: DrawNodes, LeastNodes: 3,
	Verb: "remove, empty and add again",
	Story: func(plan.Step, func(one, many string) string) (began, ended string) {
		return "is to be removed from the cluster.", "is to be added again, with empty data."
	},
	Needs: needMembers, Uses: MemberChanges, Check: checkOneMember, Inject: injectMember,
}

func checkOneMember(step plan.Step) error {
	if len(step.Nodes) > 1 {
		return plan.Flawf("/nodes", "member takes one node at a time, so that a quorum is always left")
	}
	return nil
}

func needMembers(name string, node nodes.Spec) error {
	if node.CannotRejoin == "" {
		return nil
	}
	return fmt.Errorf("the member fault cannot remove and add %s: %s", name, node.CannotRejoin)
}

// Members is a system's way to change its members.
type Members = membership.System

// memberChanges runs each change in the background. One may need a quorum that another
// fault holds back, and the schedule must go on to heal that.
type memberChanges struct {
	cluster nodes.Replacer
	// changes holds those that have begun, by the seed of their strike.
	changes map[int64]*membership.Change
	last    *membership.Change
}

func injectMember(cluster Cluster) (Hooks, error) {
	able, ok := cluster.(nodes.Replacer)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot change its members")
	}
	m := &memberChanges{cluster: able, changes: map[int64]*membership.Change{}}
	return Hooks{Apply: m.remove, Heal: m.add, Settle: m.settle}, nil
}

// removalWait is how long the schedule waits for a removal, so that the node is out for most of its step.
const removalWait = 2 * time.Second

func (m *memberChanges) remove(_ context.Context, strike Strike) (string, error) {
	if m.last != nil && !m.last.IsOver() {
		strike.Findings.Missed = true
		return "left out, since the change before it was not over", nil
	}
	cluster := struct {
		nodes.Replacer
		membership.System
	}{m.cluster, strike.Members}
	m.last = membership.Begin(cluster, strike.Nodes[0])
	m.changes[strike.Seed] = m.last
	m.last.AwaitRemoval(removalWait)
	return "", nil
}

func (m *memberChanges) add(_ context.Context, strike Strike) (string, error) {
	if change := m.changes[strike.Seed]; change != nil {
		change.Return()
	}
	return "", nil
}

func (m *memberChanges) settle(ctx context.Context, strike Strike) (string, error) {
	change := m.changes[strike.Seed]
	if change == nil {
		return "", nil
	}
	return change.Outcome(ctx)
}
