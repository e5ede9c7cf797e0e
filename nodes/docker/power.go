package docker

import (
	"context"
	"fmt"
	"time"

	"github.com/docker/docker/api/types/events"
	"github.com/docker/docker/api/types/filters"

	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
)

// signalPatience is when a signal is taken to have been sent, if the engine has
// not said so. The engine gives up on a kill after ten seconds.
const signalPatience = 6 * time.Second

// onDisk makes a call to the agent that serves a node's data folders.
func (c *cluster) onDisk(ctx context.Context, n *node, call func(context.Context) error) error {
	if !c.powered(n) {
		return fmt.Errorf("%s has no data folder under a file system of ours", n.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, agentPatience)
	defer cancel()
	return call(ctx)
}

// proveMount shows that another container gets a node's data folders from its agent's file system. An engine that does
// not pass the mount on may hand out an empty folder instead, and every fault of the disk would then strike nothing.
func (c *cluster) proveMount(ctx context.Context, n *node) error {
	if err := c.onData(ctx, n, self.MountedEnv); err != nil {
		return fmt.Errorf(noPower, "it does not pass an agent's mount on to its replica", shareCure, err)
	}
	return nil
}

func (c *cluster) SyncDisks(ctx context.Context) error {
	return c.each(func(n *node) error { return c.syncDisk(ctx, n) })
}

// syncDisk makes a node's present files those that it starts from, inside its data folders and out.
func (c *cluster) syncDisk(ctx context.Context, n *node) (err error) {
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
}

func (c *cluster) ArmDisk(i int, trap agent.Trap) error {
	n := c.nodes[i]
	return c.onDisk(context.Background(), n, func(ctx context.Context) error { return n.agent.ArmDisk(ctx, trap) })
}

func (c *cluster) AwaitDiskStop(ctx context.Context, i int) error {
	return c.nodes[i].agent.AwaitDiskStop(ctx)
}

func (c *cluster) FreezeDisk(i int) error {
	n := c.nodes[i]
	n.diskFrozen.Store(true)
	return c.onDisk(context.Background(), n, n.agent.FreezeDisk)
}

func (c *cluster) Unplug(i int) error {
	n := c.nodes[i]
	return c.onDisk(context.Background(), n, n.agent.Unplug)
}

// letDieOnceSignalled frees a replica that waits in a sync of its frozen disk, as
// soon as it has been sent SIGKILL. Any earlier, it could act on the failed sync.
// The engine's answer to a kill comes too late for this: it waits for the end.
func (c *cluster) letDieOnceSignalled(n *node) (stop func()) {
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

func (c *cluster) CutPower(i int, seed int64, torn bool) (loss agent.Loss, err error) {
	n := c.nodes[i]
	n.diskFrozen.Store(false)
	err = c.onDisk(context.Background(), n, func(ctx context.Context) (err error) {
		loss, err = n.agent.PowerCut(ctx, seed, torn)
		return err
	})
	return loss, err
}

func (c *cluster) powerSetup(n *node) *agent.Power {
	if !c.powered(n) {
		return nil
	}
	return &agent.Power{
		Backing: engine.PowerRoot + "/backing", Mountpoint: engine.PowerRoot + engine.PowerMount,
		Folders: n.spec.Data, Strict: c.needs.StrictDisk,
	}
}
