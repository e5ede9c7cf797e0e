package docker

import (
	"context"
	"errors"
	"fmt"

	"github.com/faultline-harness/faultline/nodes"
)

// Vacate removes the replicas and their data, but keeps the network and the agents for Renewed.
// Stop the clients first.
func (c *Cluster) Vacate(ctx context.Context) error {
	if err := c.engine.RemoveReplicas(c.lease.ID); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, agentPatience)
	defer cancel()
	return c.each(func(n *node) error {
		if n.agent == nil {
			return errors.New("the agents never started")
		}
		if err := n.agent.Renew(ctx); err != nil {
			return fmt.Errorf("the agent of %s cannot serve another run: %w", n.Name, err)
		}
		return nil
	})
}

// Renewed returns a cluster that is as after New and StartAgents, but has the network and the agents of c, which
// must be vacant. The system must be the one that c was made with. The two share a lease, so stop only one.
func (c *Cluster) Renewed(system nodes.System) (*Cluster, error) {
	fresh := &Cluster{
		engine: c.engine, lease: c.lease, options: c.options, jobs: system.Jobs, subnet: c.subnet,
		network: c.network, bridge: c.bridge,
	}
	for i, old := range c.nodes {
		fresh.nodes = append(fresh.nodes, &node{
			Node: old.Node, spec: system.Nodes[i], agentID: old.agentID, agent: old.agent, agentLog: old.agentLog,
		})
	}
	if err := fresh.findImages(); err != nil {
		return nil, err
	}
	for i, n := range fresh.nodes {
		if fresh.powered(n) {
			n.volumes = c.nodes[i].volumes // the agent has mounted it
		} else if err := fresh.createVolumes(n); err != nil {
			return nil, err
		}
	}
	return fresh, nil
}
