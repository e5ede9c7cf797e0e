package docker

import (
	"context"
	"fmt"
	"path"
	"strconv"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/api/types/volume"

	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// createVolumes makes one for each data folder. Under the power fault all lie in
// one, on the agent's file system, so that they are cut together.
func (c *cluster) createVolumes(n *node) error {
	count, role := len(n.spec.Data), ""
	if c.powered(n) {
		count, role = 1, engine.Power
	}
	for i := range count {
		options := volume.CreateOptions{Name: c.lease.Name(n.Name), Labels: c.lease.Labels(role)}
		if i > 0 {
			options.Name += "-" + strconv.Itoa(i+1)
		}
		created, err := engine.Ask(c.engine, "create a volume of "+n.Name, func(ctx context.Context) (volume.Volume, error) {
			return c.engine.API.VolumeCreate(ctx, options)
		})
		// Docker objects where a volume cannot pass a mount on, and startAgent then mends that. Podman says nothing.
		if err == nil && c.powered(n) && c.engine.IsPodman() {
			created, err = c.engine.Share(created)
		}
		if err != nil {
			return err
		}
		n.volumes = append(n.volumes, created)
	}
	return nil
}

// dataMounts gives a container the node's data folders.
func (c *cluster) dataMounts(n *node) (mounts []mount.Mount) {
	for i, folder := range n.spec.Data {
		if c.powered(n) {
			source := n.volumes[0].Mountpoint + engine.PowerMount + folder
			mounts = append(mounts, mount.Mount{Type: mount.TypeBind, Source: source, Target: folder})
		} else {
			mounts = append(mounts, mount.Mount{Type: mount.TypeVolume, Source: n.volumes[i].Name, Target: folder})
		}
	}
	return mounts
}

// onData runs the harness in a role that takes folders, in a container that has a node's data folders.
func (c *cluster) onData(ctx context.Context, n *node, role string) error {
	host := &container.HostConfig{NetworkMode: "none", Mounts: c.dataMounts(n), LogConfig: noLog}
	config := c.helperConfig(role)
	for i := range host.Mounts {
		host.Mounts[i].Target = path.Join(seedRoot, strconv.Itoa(i))
		config.Cmd = append(config.Cmd, host.Mounts[i].Target)
	}
	id, err := c.engine.Create(c.uniqueName(n.Name+"-data"), config, host, nil)
	if err != nil {
		return err
	}
	output := new(tail)
	status, err := c.runToEnd(ctx, "a container with the data of "+n.Name, id, output)
	if err == nil && status != 0 {
		err = fmt.Errorf("exit status %d: %s", status, output)
	}
	return err
}
