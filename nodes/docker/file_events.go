package docker

import (
	"context"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
)

var _ nodes.FileWatcher = (*cluster)(nil)

func (c *cluster) WatchFiles(ctx context.Context, i int, trap agent.Trap) (<-chan struct{}, error) {
	n, sprung := c.nodes[i], make(chan struct{})
	if !c.powered(n) {
		return sprung, nil // it has no files to watch
	}
	var id int64
	lasting := context.WithoutCancel(ctx)
	err := c.onDisk(lasting, n, func(ctx context.Context) (err error) {
		id, err = n.agent.WatchDisk(ctx, trap)
		return err
	})
	if err != nil {
		return nil, err
	}
	// Survey tells of an agent that fails these calls.
	context.AfterFunc(ctx, func() {
		_ = c.onDisk(lasting, n, func(ctx context.Context) error { return n.agent.UnwatchDisk(ctx, id) })
	})
	go func() {
		if came, _ := n.agent.AwaitWatch(ctx, id); came {
			close(sprung)
		}
	}()
	return sprung, nil
}
