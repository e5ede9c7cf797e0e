package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/api/types/volume"

	"github.com/faultline-harness/faultline/internal/self"
)

// In a run with power faults, the agent sees its node's volume at PowerRoot, and
// mounts the file system that the replica uses on the subfolder PowerMount.
const (
	PowerRoot  = "/power"
	PowerMount = "/mount"
)

// AllowMounts lets a container mount inside a volume so that the engine's host
// sees it. The volume's own folder is bound, since a plain host folder is refused
// where the root mount is not shared.
func AllowMounts(host *container.HostConfig, v *volume.Volume) {
	host.CapAdd = append(host.CapAdd, "SYS_ADMIN")
	// Docker's default AppArmor profile forbids every mount.
	host.SecurityOpt = append(host.SecurityOpt, "apparmor=unconfined")
	host.Mounts = append(host.Mounts, mount.Mount{
		Type: mount.TypeBind, Source: v.Mountpoint, Target: PowerRoot,
		BindOptions: &mount.BindOptions{Propagation: mount.PropagationRShared},
	})
	if IsShared(v) { // the engine keeps it mounted only while a container uses it as a volume
		host.Mounts = append(host.Mounts, mount.Mount{Type: mount.TypeVolume, Source: v.Name, Target: PowerRoot + "-volume"})
	}
}

// Share replaces an empty volume by one that is a shared mount in itself, wherever the engine keeps its volumes.
// The engine binds the volume's folder onto that same folder, and marks the mount as shared.
func (e *Engine) Share(v volume.Volume) (volume.Volume, error) {
	return Ask(e, "make the volume "+v.Name+" a shared mount", func(ctx context.Context) (volume.Volume, error) {
		if err := e.API.VolumeRemove(ctx, v.Name, false); err != nil {
			return volume.Volume{}, err
		}
		return e.API.VolumeCreate(ctx, volume.CreateOptions{
			Name: v.Name, Labels: v.Labels,
			DriverOpts: map[string]string{"type": "none", "device": v.Mountpoint, "o": sharedOptions},
		})
	})
}

const sharedOptions = "bind,shared"

// IsShared reports whether Share made a volume.
func IsShared(v *volume.Volume) bool { return v.Options["o"] == sharedOptions }

// unmount frees a volume from the dead mount that a killed agent leaves in it.
func (e *Engine) unmount(v *volume.Volume) error {
	image, err := e.PackHarness()
	if err != nil {
		return err
	}
	host := &container.HostConfig{NetworkMode: "none"}
	AllowMounts(host, v)
	id, err := e.Create(v.Name+"-unmount", &container.Config{
		Image: image.ID, Labels: v.Labels,
		Cmd: []string{image.Packed.Program, PowerRoot + PowerMount},
		Env: append([]string{self.UnmountEnv}, image.Packed.Env...),
	}, host, nil)
	if err != nil {
		return err
	}
	status := 0
	if err = e.Start("the unmounter of "+v.Name, id); err == nil {
		status, err = e.Wait("the unmounter of "+v.Name, id, e.patience)
	}
	if status != 0 {
		err = fmt.Errorf("unmount in the volume %s: exit status %d", v.Name, status)
	}
	return errors.Join(err, e.RemoveContainer(id))
}
