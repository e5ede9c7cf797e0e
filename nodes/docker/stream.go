package docker

import (
	"context"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

func (c *cluster) BeginStream(i int, request agent.StreamRequest) error {
	n := c.nodes[i]
	// An agent passes a reset on to a client as an orderly end.
	if c.bridge == nil && request.Clients && request.Stream.Do != plan.Hold {
		n.line.BeginResets(request.ID)
	}
	ctx, cancel := context.WithTimeout(context.Background(), agentPatience)
	defer cancel()
	return n.agent.BeginStream(ctx, request)
}

func (c *cluster) EndStream(i int, id int64) (agent.StreamReport, error) {
	n := c.nodes[i]
	defer n.line.EndResets(id)
	ctx, cancel := context.WithTimeout(context.Background(), agentPatience)
	defer cancel()
	return n.agent.EndStream(ctx, id)
}

func (c *cluster) AbortConnections(i int, connections []agent.Connection) (int, error) {
	ctx, cancel := context.WithTimeout(context.Background(), agentPatience)
	defer cancel()
	return c.nodes[i].agent.Abort(ctx, connections)
}
