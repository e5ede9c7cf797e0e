package docker

import (
	"context"
	"fmt"
	"time"

	"github.com/docker/docker/api/types/events"
	"github.com/docker/docker/api/types/filters"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
)

// signalPatience is when a signal is taken to have been sent, if the engine has
// not said so. The engine gives up on a kill after ten seconds.
const signalPatience = 6 * time.Second

// onDisk makes a call to the agent that serves a node's data folders.
func (c *Cluster) onDisk(ctx context.Context, n *node, call func(context.Context) error) error {
	if !c.powered(n) {
		return fmt.Errorf("%s has no data folder under a file system of ours", n.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, agentPatience)
	defer cancel()
	return call(ctx)
}

// proveMount shows that another container gets a node's data folders from its agent's file system. An engine that does
// not pass the mount on may hand out an empty folder instead, and every fault of the disk would then strike nothing.
func (c *Cluster) proveMount(ctx context.Context, n *node) error {
	if err := c.onData(ctx, n, self.MountedEnv); err != nil {
		return fmt.Errorf(noPower, "it does not pass an agent's mount on to its replica", shareCure, err)
	}
	return nil
}

// SyncDisks puts all that the replicas have written so far out of a power cut's reach.
func (c *Cluster) SyncDisks(ctx context.Context) error {
	return c.each(func(n *node) (err error) {
		if !c.powered(n) {
			return nil
		}
		if n.outsideAtStart, err = c.readOutsideFiles(n); err != nil {
			return err
		}
		if err := c.onDisk(ctx, n, n.agent.SyncDisk); err != nil {
			return fmt.Errorf("cannot sync the data folders of %s: %w", n.Name, err)
		}
		return nil
	})
}

// ArmDisk makes a node's disk stop at a file operation. FreezeDisk, Kill and CutPower must follow.
func (c *Cluster) ArmDisk(i int, trap agent.Trap) error {
	n := c.nodes[i]
	return c.onDisk(context.Background(), n, func(ctx context.Context) error { return n.agent.ArmDisk(ctx, trap) })
}

// AwaitDiskStop returns nil once a node's disk has stopped.
func (c *Cluster) AwaitDiskStop(ctx context.Context, i int) error {
	return c.nodes[i].agent.AwaitDiskStop(ctx)
}

// FreezeDisk stops a node's disk, so that no sync takes effect or returns. Kill and CutPower must follow.
func (c *Cluster) FreezeDisk(i int) error {
	n := c.nodes[i]
	n.diskFrozen.Store(true)
	return c.onDisk(context.Background(), n, n.agent.FreezeDisk)
}

// Unplug makes a node silent until its replica starts again, so that nobody hears its connections end. Kill must follow.
func (c *Cluster) Unplug(i int) error {
	n := c.nodes[i]
	return c.onDisk(context.Background(), n, n.agent.Unplug)
}

// letDieOnceSignalled frees a replica that waits in a sync of its frozen disk, as
// soon as it has been sent SIGKILL. Any earlier, it could act on the failed sync.
// The engine's answer to a kill comes too late for this: it waits for the end.
func (c *Cluster) letDieOnceSignalled(n *node) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	signalled, _ := c.engine.API.Events(ctx, events.ListOptions{ // without events, patience runs out
		Filters: filters.NewArgs(filters.Arg("container", n.replicaID), filters.Arg("event", "kill")),
	})
	done := make(chan struct{})
	go func() {
		defer close(done)
		select {
		case <-signalled:
		case <-time.After(signalPatience):
		case <-ctx.Done():
			return
		}
		_ = c.onDisk(context.Background(), n, n.agent.LetDie) // if this fails, so does the kill
	}()
	return func() {
		cancel()
		<-done
	}
}

// CutPower makes a dead replica's data folders lose what was not synced, and says what that was.
func (c *Cluster) CutPower(i int, seed int64, torn bool) (loss agent.Loss, err error) {
	n := c.nodes[i]
	n.diskFrozen.Store(false)
	err = c.onDisk(context.Background(), n, func(ctx context.Context) (err error) {
		loss, err = n.agent.PowerCut(ctx, seed, torn)
		return err
	})
	return loss, err
}

// Works reports whether a replica runs and is not frozen.
func (c *Cluster) Works(i int) (bool, error) {
	state, err := c.State(i)
	return state.Running && !state.Paused, err
}

func (c *Cluster) powerSetup(n *node) *agent.Power {
	if !c.powered(n) {
		return nil
	}
	return &agent.Power{
		Backing: engine.PowerRoot + "/backing", Mountpoint: engine.PowerRoot + engine.PowerMount,
		Folders: n.spec.Data, Strict: c.options.StrictDisk,
	}
}
