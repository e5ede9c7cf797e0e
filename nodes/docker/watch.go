package docker

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/docker/docker/api/types/container"
)

// A Death is a replica that ended without being killed by the nemesis.
type Death struct {
	Node        string
	Status      int
	OutOfMemory bool
	// LogTail holds the last lines that it wrote.
	LogTail string
	// At is when it ended, by this machine's clock, and Lived how long it had run.
	At    time.Time
	Lived time.Duration
	// Restarts says that its restart policy covers this end, and AfterKill that the nemesis had killed it before.
	Restarts, AfterKill bool
	// Excused says that it had met damage, or a disk that failed or stalled.
	Excused bool
	// Planned says that its status is one with which it ends on purpose, and AtStart that the system was not up yet.
	Planned, AtStart bool
}

func (d Death) String() string {
	cause := ""
	if d.OutOfMemory {
		cause = " (out of memory)"
	}
	return fmt.Sprintf("%s died by itself with exit status %d%s; its log ends:\n%s", d.Node, d.Status, cause, d.LogTail)
}

// noteDeath records the end of a replica's present life. The node must be locked.
func (c *Cluster) noteDeath(n *node, state *container.State, ended time.Time) {
	if n.away {
		n.returning = true
		return
	}
	n.returning = n.spec.Restart.Covers(state.ExitCode)
	death := Death{
		Node: n.Name, Status: state.ExitCode, OutOfMemory: state.OOMKilled, LogTail: n.lastWords(), At: ended,
		Restarts: n.returning, AfterKill: n.killed,
		Planned: state.ExitCode == 0 || slices.Contains(n.spec.PlannedExits, state.ExitCode),
	}
	n.excused = c.excuseDeath(n)
	death.Excused = n.excused
	started, startErr := time.Parse(time.RFC3339Nano, state.StartedAt)
	finished, finishErr := time.Parse(time.RFC3339Nano, state.FinishedAt)
	if startErr == nil && finishErr == nil {
		death.Lived = max(finished.Sub(started), 0)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.deaths = append(c.deaths, death)
}

// Deaths lists the deaths that have been seen so far, in order.
func (c *Cluster) Deaths() []Death {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clone(c.deaths)
}

// DeathsOf counts the deaths of one node.
func (c *Cluster) DeathsOf(i int) int {
	return len(slices.DeleteFunc(c.Deaths(), func(d Death) bool { return d.Node != c.nodes[i].Name }))
}

// Survey looks for replicas that have died, and starts those that their restart policy covers. It fails if the
// engine does not answer, or an agent has ended.
func (c *Cluster) Survey() error {
	for _, n := range c.nodes {
		select {
		case <-n.agent.Done():
			return fmt.Errorf("the agent of %s has ended, or the connection to it has; its log: %q", n.Name, n.agentLog)
		default:
		}
	}
	containers, err := c.engine.Containers(c.lease.ID)
	if err != nil {
		return err
	}
	return c.each(func(n *node) error {
		n.mutex.Lock()
		defer n.mutex.Unlock()
		listed := slices.ContainsFunc(containers, func(s container.Summary) bool {
			return s.ID == n.replicaID && (s.State == container.StateRunning || s.State == container.StatePaused)
		})
		if n.up && !listed {
			if _, err := c.readState(n); err != nil { // the list may be older than a restart
				return err
			}
		}
		if n.returning && !n.diskFrozen.Load() {
			return c.startReplica(n)
		}
		return nil
	})
}

// Watch surveys the cluster every second, until that fails or ctx ends.
func (c *Cluster) Watch(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Second):
		}
		if err := c.Survey(); err != nil {
			return err
		}
	}
}
