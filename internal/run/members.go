package run

import (
	"context"
	"errors"
	"slices"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

// struckCluster is the cluster as the nemesis sees it: with the system's way to change its members.
// That is the commands of its file if it has them, and else its client.
type struckCluster struct {
	*docker.Cluster
	session *session
}

func (n struckCluster) Background(work func(context.Context)) { n.session.inBackground(work) }

func (n struckCluster) Askable() []int { return n.session.subject.Callable }

func (n struckCluster) changer(via int) workloads.MemberChanger {
	if commands := n.session.subject.Members; commands != nil {
		return commands.On(via, n.Nodes(), func(ctx context.Context, command []string) (string, error) {
			return n.RunIn(ctx, via, command)
		})
	}
	changer, _ := n.session.callers.clients[via].(workloads.MemberChanger) // admitMembers has seen to it
	return changer
}

func (n struckCluster) Members(ctx context.Context, via int) ([]string, error) {
	members, err := n.changer(via).Members(ctx)
	return slices.SortedFunc(slices.Values(members), func(a, b string) int { return plan.NodeIndex(a) - plan.NodeIndex(b) }), err
}

func (n struckCluster) RemoveMember(ctx context.Context, via, node int) error {
	return n.changer(via).RemoveMember(ctx, n.Nodes()[node])
}

func (n struckCluster) AddMember(ctx context.Context, via, node int) error {
	return n.changer(via).AddMember(ctx, n.Nodes()[node])
}

// admitMembers refuses a client that cannot do what the plan needs. Of one in Go, that shows only once it is open.
func (r *session) admitMembers() error {
	if !slices.Contains(r.plan.Faults(), plan.Member) || r.subject.Members != nil {
		return nil
	}
	if _, able := r.callers.clients[r.subject.Callable[0]].(workloads.MemberChanger); !able {
		return exit.Bad(errors.New("the member fault cannot work here: " + systems.NoWayToChangeMembers))
	}
	return nil
}
