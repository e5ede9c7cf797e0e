package docker

import (
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"

	"github.com/faultline-harness/faultline/nodes"
)

// hostConfig puts a container's limits, rights and mounts, but for its volumes, in the engine's terms.
func hostConfig(spec nodes.Container) *container.HostConfig {
	limits, rights := spec.Limits, spec.Rights
	host := &container.HostConfig{
		LogConfig: noLog, Init: spec.Init, Sysctls: spec.Sysctls, Tmpfs: spec.Tmpfs, ShmSize: limits.SharedMemory,
		CapAdd: rights.Added, CapDrop: rights.Dropped, GroupAdd: rights.Groups, ReadonlyRootfs: rights.ReadOnlyRoot,
		Resources: container.Resources{
			Memory: limits.Memory, MemoryReservation: limits.MemoryReserved, MemorySwap: limits.MemoryAndSwap,
			NanoCPUs: limits.MilliCPUs * 1e6, CPUShares: limits.CPUWeight,
			CPUQuota: limits.CPUQuota, CPUPeriod: limits.CPUPeriod, CpusetCpus: limits.CPUSet,
		},
	}
	if rights.NoNewPrivileges {
		host.SecurityOpt = []string{"no-new-privileges"}
	}
	if limits.Processes != 0 {
		host.PidsLimit = &limits.Processes
	}
	for _, limit := range limits.Ulimits {
		host.Ulimits = append(host.Ulimits, &container.Ulimit{Name: limit.Name, Soft: limit.Soft, Hard: limit.Hard})
	}
	for _, bind := range spec.Binds {
		host.Mounts = append(host.Mounts, mount.Mount{
			Type: mount.TypeBind, Source: bind.Source, Target: bind.Target, ReadOnly: true,
			// Before Engine 25, whatever is mounted below the source would stay writable.
			BindOptions: &mount.BindOptions{NonRecursive: true},
		})
	}
	return host
}
