package docker

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/prometheus/procfs"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// CPUUse asks about every replica and agent. An engine that fails is noticed by Survey.
func (c *cluster) CPUUse() []nodes.CPUUse {
	var names, ids []string
	for _, n := range c.nodes {
		n.mutex.Lock()
		names, ids = append(names, n.Name, "the agent of "+n.Name), append(ids, n.replicaID, n.agentID)
		n.mutex.Unlock()
	}
	all := make([]nodes.CPUUse, len(ids))
	_ = parallel.Each(ids, func(i int, id string) error {
		inspected, err := c.engine.Inspect(names[i], id)
		if err != nil || !inspected.State.Running {
			return err
		}
		stats, err := engine.Ask(c.engine, "read the statistics of "+names[i], func(ctx context.Context) (container.StatsResponse, error) {
			return c.stats(ctx, id)
		})
		if err == nil {
			throttled := time.Duration(stats.CPUStats.ThrottlingData.ThrottledTime)
			all[i] = nodes.CPUUse{Name: names[i], Node: c.nodes[i/2].Name, Pid: localPid(id, inspected.State.Pid), Throttled: throttled}
		}
		return err
	})
	return slices.DeleteFunc(all, func(use nodes.CPUUse) bool { return use.Name == "" })
}

// localPid returns the pid that a container has on the engine's machine, or 0 if that is not this one.
func localPid(id string, pid int) int {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return 0
	}
	groups, _ := process.Cgroups() // without them it is nobody's
	if !slices.ContainsFunc(groups, func(group procfs.Cgroup) bool { return strings.Contains(group.Path, id) }) {
		return 0
	}
	return pid
}

func (c *cluster) stats(ctx context.Context, id string) (stats container.StatsResponse, err error) {
	reply, err := c.engine.API.ContainerStatsOneShot(ctx, id)
	if err != nil {
		return stats, err
	}
	defer reply.Body.Close()
	err = json.NewDecoder(reply.Body).Decode(&stats)
	return stats, err
}
