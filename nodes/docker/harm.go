package docker

import (
	"context"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// askDisk is onDisk for a call with a result.
func askDisk[T any](c *cluster, n *node, call func(context.Context) (T, error)) (result T, err error) {
	err = c.onDisk(context.Background(), n, func(ctx context.Context) (err error) {
		result, err = call(ctx)
		return err
	})
	return result, err
}

func (c *cluster) CopyFile(i int, request agent.DamageRequest) error {
	n := c.nodes[i]
	return c.onDisk(context.Background(), n, func(ctx context.Context) error { return n.agent.CopyFile(ctx, request) })
}

func (c *cluster) DamageFile(i int, request agent.DamageRequest) (agent.DamageReport, error) {
	n := c.nodes[i]
	n.exposed.Store(true)
	return askDisk(c, n, func(ctx context.Context) (agent.DamageReport, error) { return n.agent.DamageFile(ctx, request) })
}

func (c *cluster) FollowDamage(i int, id int64) (agent.DamageReport, error) {
	n := c.nodes[i]
	return askDisk(c, n, func(ctx context.Context) (agent.DamageReport, error) { return n.agent.FollowDamage(ctx, id) })
}

func (c *cluster) BeginFailure(i int, request agent.FailureRequest) error {
	n := c.nodes[i]
	n.exposed.Store(true)
	return c.onDisk(context.Background(), n, func(ctx context.Context) error { return n.agent.BeginFailure(ctx, request) })
}

func (c *cluster) EndFailure(i int, id int64) (agent.FailureReport, error) {
	n := c.nodes[i]
	if _, err := c.State(i); err != nil { // a death must be seen while the stall that explains it holds
		return agent.FailureReport{}, err
	}
	return askDisk(c, n, func(ctx context.Context) (agent.FailureReport, error) { return n.agent.EndFailure(ctx, id) })
}

func (c *cluster) Harm(i int) agent.Harm { return c.harmOf(c.nodes[i], false) }

// harmOf returns no harm if the agent does not answer. Survey reports that.
func (c *cluster) harmOf(n *node, died bool) agent.Harm {
	if !n.exposed.Load() {
		return agent.Harm{}
	}
	harm, _ := askDisk(c, n, func(ctx context.Context) (agent.Harm, error) { return n.agent.Harm(ctx, died) })
	return harm
}

// excuseDeath reports whether harm explains why a replica has ended. If its files can be put right, they are,
// and it is about to start again. The node must be locked.
func (c *cluster) excuseDeath(n *node) bool {
	harm := c.harmOf(n, true)
	if harm.Mendable && c.onDisk(context.Background(), n, n.agent.MendFiles) == nil {
		n.returning = true
	}
	return harm.Lasting || harm.Stalled
}

func (c *cluster) Mend(i int) error {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if !n.up {
		return nil
	}
	if err := c.kill(n); err != nil {
		return err
	}
	c.excuseDeath(n)
	return c.startReplica(n)
}
