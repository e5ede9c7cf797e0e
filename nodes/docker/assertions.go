package docker

import (
	"context"
	"fmt"

	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/api/types/volume"

	"github.com/faultline-harness/faultline/nodes/antithesis"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// sdkMount holds the output of Antithesis's SDK. A replica writes it and its agent reads it, so it outlives a kill,
// needs no writable root, and is out of the reach of faults on the data.
func (c *cluster) sdkMount(n *node) mount.Mount {
	return mount.Mount{
		Type: mount.TypeVolume, Source: c.lease.Name(n.Name + "-sdk"), Target: antithesis.Folder,
		VolumeOptions: &mount.VolumeOptions{NoCopy: true},
	}
}

func (c *cluster) createSDKVolume(n *node) error {
	options := volume.CreateOptions{Name: c.sdkMount(n).Source, Labels: c.lease.Labels(engine.Agent)}
	_, err := engine.Ask(c.engine, "create a volume of "+n.Name, func(ctx context.Context) (volume.Volume, error) {
		return c.engine.API.VolumeCreate(ctx, options)
	})
	return err
}

// takeAssertions records what one of the calls to a node's agent returns.
func (c *cluster) takeAssertions(n *node, read func(context.Context) (antithesis.Output, error)) error {
	ctx, cancel := context.WithTimeout(context.Background(), agentPatience)
	defer cancel()
	output, err := read(ctx)
	if err != nil {
		return fmt.Errorf("the agent of %s cannot read the node's assertions: %w", n.Name, err)
	}
	c.record.Assertions.Add(n.Name, output)
	return nil
}
