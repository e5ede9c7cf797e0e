package docker

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/docker/docker/api/types/container"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
)

// CPUUse is what the engine knows of one running container's use of processors.
type CPUUse struct {
	// Name is "n1", or "the agent of n1".
	Name string
	ID   string
	// Pid is its first process, on the engine's machine.
	Pid int
	// Throttled is how long a CPU limit has held it back.
	Throttled time.Duration
}

// CPUUse asks about every replica and agent, and leaves out those of which it learns nothing.
func (c *Cluster) CPUUse() []CPUUse {
	var all []CPUUse
	for _, n := range c.nodes {
		n.mutex.Lock()
		all = append(all, CPUUse{Name: n.Name, ID: n.replicaID}, CPUUse{Name: "the agent of " + n.Name, ID: n.agentID})
		n.mutex.Unlock()
	}
	// An engine that fails is noticed by Watch.
	_ = parallel.Each(all, func(i int, use CPUUse) error {
		inspected, err := c.engine.Inspect(use.Name, use.ID)
		if err != nil || !inspected.State.Running {
			return err
		}
		stats, err := engine.Ask(c.engine, "read the statistics of "+use.Name, func(ctx context.Context) (container.StatsResponse, error) {
			return c.stats(ctx, use.ID)
		})
		if err == nil {
			all[i].Pid, all[i].Throttled = inspected.State.Pid, time.Duration(stats.CPUStats.ThrottlingData.ThrottledTime)
		}
		return err
	})
	return slices.DeleteFunc(all, func(use CPUUse) bool { return use.Pid == 0 })
}

func (c *Cluster) stats(ctx context.Context, id string) (stats container.StatsResponse, err error) {
	reply, err := c.engine.API.ContainerStatsOneShot(ctx, id)
	if err != nil {
		return stats, err
	}
	defer reply.Body.Close()
	err = json.NewDecoder(reply.Body).Decode(&stats)
	return stats, err
}
