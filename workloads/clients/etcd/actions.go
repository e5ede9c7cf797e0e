package etcd

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"go.etcd.io/etcd/api/v3/etcdserverpb"

	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

var _ clientkit.Actor = (*client)(nil)

func (c *client) Act(ctx context.Context, action string) (string, error) {
	if err := c.connected(ctx); err != nil {
		return "", err
	}
	maintenance := etcdserverpb.NewMaintenanceClient(c.ActiveConnection())
	switch action {
	case clientkit.Compact:
		status, err := maintenance.Status(ctx, &etcdserverpb.StatusRequest{})
		if err != nil {
			return "", err
		}
		// The members free the space in the background. In small batches that outlasts any timeout, and a kill can strike into it.
		_, err = c.Compact(ctx, status.Header.Revision)
		return fmt.Sprintf("compacted up to revision %d", status.Header.Revision), err
	case clientkit.Defragment:
		_, err := maintenance.Defragment(ctx, &etcdserverpb.DefragmentRequest{})
		return "", err
	case clientkit.MoveLeader:
		return c.handOver(ctx)
	}
	return "", fmt.Errorf("the etcd client has no action %q", action)
}

// handOver makes the next member that votes the leader. This node must lead.
func (c *client) handOver(ctx context.Context) (string, error) {
	members, err := c.listMembers(ctx)
	if err != nil {
		return "", err
	}
	names := slices.Sorted(maps.Keys(members))
	self := slices.Index(names, c.target.Node.Name)
	for _, name := range slices.Concat(names[self+1:], names[:max(self, 0)]) {
		if !members[name].IsLearner {
			_, err := c.MoveLeader(ctx, members[name].ID)
			return name + " leads", err
		}
	}
	return "", errors.New("no other member votes")
}
