package run

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

// members is the system's way to change its members: the commands of its file if it has them, and else its client.
type members struct{ session *session }

func (h *host) Members() nemesis.Members {
	if intercept := h.session.options.interceptMembers; intercept != nil {
		return intercept(members{h.session})
	}
	return members{h.session}
}

func (m members) Background(work func(context.Context)) { m.session.inBackground(work) }
func (m members) Askable() []int                        { return m.session.subject.Callable }
func (m members) Limit(node int) time.Duration          { return m.session.subject.Nodes[node].Limit }

// changer may assert what admitMembers has seen to.
func (m members) changer(via int) workloads.MemberChanger {
	r := m.session
	if commands := r.subject.Members; commands != nil {
		return commands.On(via, r.cluster.Nodes(), func(ctx context.Context, command []string) (string, error) {
			return r.cluster.(nodes.Commander).RunIn(ctx, via, command)
		})
	}
	return r.callers.scouts[via].(workloads.MemberChanger)
}

func (m members) Members(ctx context.Context, via int) ([]string, error) {
	names, err := m.changer(via).Members(ctx)
	return slices.SortedFunc(slices.Values(names), func(a, b string) int { return plan.NodeIndex(a) - plan.NodeIndex(b) }), err
}

func (m members) RemoveMember(ctx context.Context, via, node int) error {
	m.session.comparison.removed.Store(node, true)
	return m.changer(via).RemoveMember(ctx, m.session.cluster.Nodes()[node])
}

func (m members) AddMember(ctx context.Context, via, node int) error {
	return m.changer(via).AddMember(ctx, m.session.cluster.Nodes()[node])
}

// admitMembers refuses a client that cannot do what the plan needs. Of one in Go, that shows only once it is open.
func (r *session) admitMembers() error {
	if !r.subject.Kinds.AnyUses(r.plan.Faults(), nemesis.MemberChanges) {
		return nil
	}
	if r.subject.Members != nil {
		if _, able := r.cluster.(nodes.Commander); !able {
			return exit.Badf("the member fault cannot work here: this backend cannot run the system's commands")
		}
		return nil
	}
	if _, able := r.callers.scouts[r.subject.Callable[0]].(workloads.MemberChanger); !able {
		return exit.Bad(errors.New("the member fault cannot work here: " + systems.NoWayToChangeMembers))
	}
	return nil
}
