package run

import (
	"context"

	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/plan"
)

var (
	_ inject.Ambusher  = (*host)(nil)
	_ inject.Canvasser = (*host)(nil)
)

func (h *host) Ambush(names []string, silent bool) (end func()) {
	var nodes []int
	for _, name := range names {
		nodes = append(nodes, plan.NodeIndex(name))
	}
	return h.Driver.Ambush(h.calls, nodes, silent)
}

// Leads asks the node itself. For one that takes no calls, it goes by what the others say.
func (h *host) Leads(ctx context.Context, node int) bool {
	name, asked := h.session.callers.leaderFor(ctx, node)
	if !asked {
		name = h.session.callers.leader(ctx)
	}
	return name == plan.NodeName(node)
}
