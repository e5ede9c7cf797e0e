// Package docker runs a system's nodes in Docker. A node is two containers: an
// agent that owns the network namespace, and a replica that joins it. So link
// faults and addresses outlive a crash.
package docker

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/docker/docker/api/types/volume"
	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
	"github.com/faultline-harness/faultline/nodes/logs"
	"github.com/faultline-harness/faultline/plan"
)

// Options says how to set the nodes up.
type Options struct {
	// Shaper is "auto" (or empty), "netem" or "userspace".
	Shaper string
	// ThroughAgents sends clients through the agents even where they could dial directly.
	ThroughAgents bool
	// Power puts a file system that can lose unsynced writes under each data folder.
	Power bool
	// StrictDisk makes it keep only what POSIX promises.
	StrictDisk bool
	// Upgrade says that the nodes' second versions are needed.
	Upgrade bool
}

// A Cluster is the nodes of one run. Its methods take nodes by index.
type Cluster struct {
	engine  *engine.Engine
	lease   *engine.Lease
	options Options
	nodes   []*node
	jobs    []nodes.Job
	subnet  string

	agentImage engine.Image
	jobImages  []engine.Image
	// sharedVolumes maps the system's name for a volume to the engine's.
	sharedVolumes map[string]string
	// serial numbers the objects of which a run has many.
	serial  atomic.Int64
	network string
	// bridge is this machine's address on the network, if clients dial directly.
	bridge net.IP

	// logs is set by Boot, and jobsRun numbers the tries of jobs in it.
	logs    *logs.Folder
	jobsRun atomic.Int64

	mutex  sync.Mutex
	deaths []nodes.Death
}

type node struct {
	nodes.Node
	spec nodes.Spec
	// image is the one of its versions that it is to run.
	image    engine.Image
	versions [2]engine.Image
	volumes  []volume.Volume

	agentID  string
	agent    *agent.Client
	agentLog *tail
	// hardwareAddress is the agent's MAC address.
	hardwareAddress string
	line            ports.Line

	// diskFrozen is set from FreezeDisk until CutPower.
	diskFrozen     atomic.Bool
	outsideAtStart outsideFiles
	// exposed says that a fault has been aimed at its files or its disk.
	exposed atomic.Bool

	// mutex keeps a look at the replica apart from a change to it.
	mutex sync.Mutex
	replica
}

// New returns a cluster that has nothing in the engine yet. Whatever happens
// next, call Stop.
func New(e *engine.Engine, system nodes.System, options Options) (*Cluster, error) {
	lease, err := engine.NewLease()
	if err != nil {
		return nil, err
	}
	c := &Cluster{engine: e, lease: lease, options: options, jobs: system.Jobs, subnet: system.Subnet}
	for i, spec := range system.Nodes {
		c.nodes = append(c.nodes, &node{Node: nodes.Node{Name: plan.NodeName(i), Role: spec.Role}, spec: spec})
	}
	for _, n := range c.nodes {
		if names := c.namesOf(n); !slices.Equal(names, []string{n.Name}) {
			n.Aliases = strings.Join(names, " ")
		}
	}
	return c, nil
}

// ID returns the run's id, which labels all that it has in the engine.
func (c *Cluster) ID() string { return c.lease.ID }

// StartAgents builds the network and starts every agent. It fails, before any
// replica runs, if the engine cannot do what the options ask.
func (c *Cluster) StartAgents(ctx context.Context) error {
	var preparations errgroup.Group
	preparations.Go(c.createNetwork)
	preparations.Go(func() error {
		if err := c.findImages(); err != nil { // which may add data folders
			return err
		}
		return c.each(c.createVolumes)
	})
	if err := errors.Join(preparations.Wait(), ctx.Err()); err != nil {
		return err
	}
	// Those with a fixed address go first, or the engine might give it to another.
	fixed := slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n.spec.Address == "" })
	others := slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n.spec.Address != "" })
	for _, nodes := range [][]*node{fixed, others} {
		if err := parallel.Each(nodes, func(_ int, n *node) error { return c.startAgent(n) }); err != nil {
			return err
		}
	}
	if err := parallel.Each(c.nodes, func(i int, n *node) error { return c.setUpAgent(ctx, i, n) }); err != nil {
		return err
	}
	if i := slices.IndexFunc(c.nodes, c.powered); i >= 0 { // the engine treats all nodes alike
		return c.proveMount(ctx, c.nodes[i])
	}
	return nil
}

func (c *Cluster) each(do func(*node) error) error {
	return parallel.Each(c.nodes, func(_ int, n *node) error { return do(n) })
}

// Nodes returns the nodes with their addresses.
func (c *Cluster) Nodes() []nodes.Node {
	all := make([]nodes.Node, len(c.nodes))
	for i, n := range c.nodes {
		all[i] = n.Node
	}
	return all
}

// Agents returns each node's agent.
func (c *Cluster) Agents() []*agent.Client {
	all := make([]*agent.Client, len(c.nodes))
	for i, n := range c.nodes {
		all[i] = n.agent
	}
	return all
}

// Image returns the image on which a node's replica first starts.
func (c *Cluster) Image(i int) engine.Image { return c.nodes[i].versions[0] }

// Stop removes all that the cluster has in the engine. Stop the clients first.
func (c *Cluster) Stop() error {
	for _, n := range c.nodes {
		if n.agent != nil {
			_ = n.agent.Close() // the container is removed by force in any case
		}
	}
	// An agent that ends by itself unmounts its file system. Removal copes with one that does not, only more slowly.
	_ = c.each(func(n *node) (err error) {
		if c.options.Power && n.agentID != "" {
			_, err = c.engine.Wait("the agent of "+n.Name, n.agentID, 3*time.Second)
		}
		return err
	})
	err := c.engine.Remove(c.lease.ID)
	c.lease.Release(err != nil)
	return err
}
