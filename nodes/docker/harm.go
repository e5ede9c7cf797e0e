package docker

import (
	"context"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// askDisk is onDisk for a call with a result.
func askDisk[T any](c *Cluster, n *node, call func(context.Context) (T, error)) (result T, err error) {
	err = c.onDisk(context.Background(), n, func(ctx context.Context) (err error) {
		result, err = call(ctx)
		return err
	})
	return result, err
}

// CopyFile chooses a file for a rollback, and keeps its content. DamageFile must follow.
func (c *Cluster) CopyFile(i int, request agent.DamageRequest) error {
	n := c.nodes[i]
	return c.onDisk(context.Background(), n, func(ctx context.Context) error { return n.agent.CopyFile(ctx, request) })
}

// DamageFile damages a file of a node that is down. If the node then stops, it is excused, the file is put
// right, and the node is started again.
func (c *Cluster) DamageFile(i int, request agent.DamageRequest) (agent.DamageReport, error) {
	n := c.nodes[i]
	n.exposed.Store(true)
	return askDisk(c, n, func(ctx context.Context) (agent.DamageReport, error) { return n.agent.DamageFile(ctx, request) })
}

// FollowDamage says what has come of some damage.
func (c *Cluster) FollowDamage(i int, id int64) (agent.DamageReport, error) {
	n := c.nodes[i]
	return askDisk(c, n, func(ctx context.Context) (agent.DamageReport, error) { return n.agent.FollowDamage(ctx, id) })
}

// BeginFailure makes a node's writes or syncs fail or stall. A node that has met that is excused if it stops.
func (c *Cluster) BeginFailure(i int, request agent.FailureRequest) error {
	n := c.nodes[i]
	n.exposed.Store(true)
	return c.onDisk(context.Background(), n, func(ctx context.Context) error { return n.agent.BeginFailure(ctx, request) })
}

// EndFailure ends a failure, and says what the node met of it.
func (c *Cluster) EndFailure(i int, id int64) (agent.FailureReport, error) {
	n := c.nodes[i]
	if _, err := c.State(i); err != nil { // a death must be seen while the stall that explains it holds
		return agent.FailureReport{}, err
	}
	return askDisk(c, n, func(ctx context.Context) (agent.FailureReport, error) { return n.agent.EndFailure(ctx, id) })
}

// Harmed reports whether a node has had a file damaged, or has got an error from its disk.
func (c *Cluster) Harmed(i int) bool { return c.harmOf(c.nodes[i], false).Lasting }

// harmOf returns no harm if the agent does not answer. Survey reports that.
func (c *Cluster) harmOf(n *node, died bool) agent.Harm {
	if !n.exposed.Load() {
		return agent.Harm{}
	}
	harm, _ := askDisk(c, n, func(ctx context.Context) (agent.Harm, error) { return n.agent.Harm(ctx, died) })
	return harm
}

// excuseDeath reports whether harm explains why a replica has ended. If its files can be put right, they are,
// and it is about to start again. The node must be locked.
func (c *Cluster) excuseDeath(n *node) bool {
	harm := c.harmOf(n, true)
	if harm.Mendable && c.onDisk(context.Background(), n, n.agent.MendFiles) == nil {
		n.returning = true
	}
	return harm.Lasting || harm.Stalled
}

// Mendable reports whether a node has damage that could still be put right.
func (c *Cluster) Mendable(i int) bool { return c.harmOf(c.nodes[i], false).Mendable }

// Mend treats a node that runs, but refuses to serve, like one that has stopped at its damage.
func (c *Cluster) Mend(i int) error {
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
