package etcd

import (
	"context"
	"errors"
	"fmt"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/faultline-harness/faultline/workloads"
)

// HashKV covers every revision since the last compaction, and the older ones that are still current.
// So two hashes can be compared only if both the revision and the compact revision are the same.
const positionFormat = "revision %d, compacted at %d"

var _ interface {
	workloads.Digester
	workloads.PastDigester
	workloads.LeadershipMover
} = (*client)(nil)

func (c *client) Digest(ctx context.Context) (workloads.Digest, error) { return c.hash(ctx, 0) }

func (c *client) DigestAt(ctx context.Context, position string) (workloads.Digest, error) {
	var revision, compacted int64
	if _, err := fmt.Sscanf(position, positionFormat, &revision, &compacted); err != nil {
		return workloads.Digest{}, err
	}
	return c.hash(ctx, revision)
}

// hash takes 0 for the newest revision.
func (c *client) hash(ctx context.Context, revision int64) (workloads.Digest, error) {
	if err := c.connected(ctx); err != nil {
		return workloads.Digest{}, err
	}
	reply, err := etcdserverpb.NewMaintenanceClient(c.ActiveConnection()).HashKV(ctx, &etcdserverpb.HashKVRequest{Revision: revision})
	switch status.Code(err) {
	case codes.OK:
	case codes.Unimplemented, codes.PermissionDenied:
		return workloads.Digest{}, fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	default:
		return workloads.Digest{}, err
	}
	if revision == 0 {
		revision = reply.GetHeader().GetRevision()
	}
	digest := workloads.Digest{
		Position: fmt.Sprintf(positionFormat, revision, max(reply.CompactRevision, 0)), Hash: fmt.Sprintf("%08x", reply.Hash),
	}
	if reply.CompactRevision <= 0 {
		return digest, nil
	}
	// With no key left, HashKV also covers what a compaction is still to delete, and nodes do that at their own pace.
	keys, err := c.Get(ctx, "", clientv3.WithFromKey(), clientv3.WithRev(revision), clientv3.WithCountOnly(), clientv3.WithSerializable())
	if err == nil && keys.Count == 0 {
		digest.Hash = "no keys"
	}
	return digest, err
}

func (c *client) MoveLeadership(ctx context.Context, to workloads.Node) error {
	members, err := c.listMembers(ctx)
	if err != nil {
		return err
	}
	if members[to.Name] == nil {
		return fmt.Errorf("%s is no member", to.Name)
	}
	_, err = c.MoveLeader(ctx, members[to.Name].ID)
	return err
}
