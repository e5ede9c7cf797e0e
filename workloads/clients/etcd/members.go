package etcd

import (
	"context"
	"fmt"
	"net/url"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// listMembers returns the members that this node knows, by their nodes' names. It needs no quorum.
func (c *client) listMembers(ctx context.Context) (map[string]*etcdserverpb.Member, error) {
	if err := c.connected(ctx); err != nil {
		return nil, err
	}
	list, err := c.MemberList(ctx, clientv3.WithSerializable())
	if err != nil {
		return nil, err
	}
	byName := map[string]*etcdserverpb.Member{}
	for _, member := range list.Members {
		if len(member.PeerURLs) == 0 {
			continue
		}
		peer, err := url.Parse(member.PeerURLs[0])
		if err != nil {
			return nil, err
		}
		node, err := clientkit.NodeAt(c.target, peer.Host)
		if err != nil {
			return nil, err
		}
		byName[node.Name] = member
		c.peerURLs.Store(node.Name, member.PeerURLs)
	}
	return byName, nil
}

func (c *client) Members(ctx context.Context) (names []string, err error) {
	members, err := c.listMembers(ctx)
	for name := range members {
		names = append(names, name)
	}
	return names, err
}

func (c *client) RemoveMember(ctx context.Context, node workloads.Node) error {
	members, err := c.listMembers(ctx)
	if err != nil {
		return err
	}
	if members[node.Name] == nil {
		return fmt.Errorf("%s is no member", node.Name)
	}
	_, err = c.MemberRemove(ctx, members[node.Name].ID)
	return err
}

func (c *client) AddMember(ctx context.Context, node workloads.Node) error {
	if err := c.connected(ctx); err != nil {
		return err
	}
	known, _ := c.peerURLs.Load(node.Name)
	urls, ok := known.([]string)
	if !ok {
		return fmt.Errorf("it has never listed %s, so its peer URL is not known", node.Name)
	}
	_, err := c.MemberAdd(ctx, urls)
	return err
}
