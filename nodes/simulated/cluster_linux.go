package simulated

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
	"github.com/faultline-harness/faultline/nodes/internal/life"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/plan"
)

// A cluster is the nodes of one run. Package nodes describes its exported methods.
type cluster struct {
	backend *Backend
	system  nodes.System
	needs   nodes.Needs
	record  *nodes.Record
	world   *world.World
	folder  string
	nodes   []*node
	probes  probes
	// refusal tells of the first thing that a node did which cannot be simulated.
	refusal error
	// halted guards Halt, whose outcome is haltErr.
	halted  sync.Once
	haltErr error
}

var _ interface {
	nodes.Cluster
	nodes.Pauser
	nodes.ClockSetter
	nodes.Staller
	nodes.Jostler
	nodes.DiskKeeper
	nodes.PowerCutter
	nodes.FileDamager
	nodes.DiskFailer
	nodes.FileWatcher
	nodes.StreamStriker
	nodes.Upgrader
	nodes.Replacer
	nodes.TrafficMeter
	nodes.DataSaver
} = (*cluster)(nil)

func (c *cluster) Nodes() []nodes.Node {
	all := make([]nodes.Node, len(c.nodes))
	for i, n := range c.nodes {
		all[i] = n.Node
	}
	return all
}

func (c *cluster) Boot(ctx context.Context) error {
	boot := &life.Boot{
		System: c.system, Cluster: c, Record: c.record,
		Start: func(_ context.Context, i int) (nodes.Process, error) { return c.nodes[i].startFirst() },
		Ask:   func(ctx context.Context, i int, probe nodes.Probe) error { return c.nodes[i].ask(ctx, probe) },
		Cure:  func(int, nodes.Probe) string { return "see that the node listens there, on all its addresses" },
	}
	if err := boot.Run(ctx); err != nil {
		return err
	}
	for _, n := range c.nodes {
		n.life.First = false
	}
	return nil
}

func (c *cluster) Ready(ctx context.Context, i int) error {
	return c.nodes[i].ask(ctx, c.nodes[i].process.Ready)
}

func (c *cluster) Dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := c.dial(ctx, address, func(n *node) *ports.Line { return &n.ownLine })
	if err == nil {
		c.world.Spare(netip.MustParseAddrPort(conn.LocalAddr().String()))
	}
	return conn, err
}

func (c *cluster) DialAsClient(ctx context.Context, address string) (net.Conn, error) {
	return c.dial(ctx, address, func(n *node) *ports.Line { return &n.line })
}

func (c *cluster) dial(ctx context.Context, address string, lineTo func(*node) *ports.Line) (net.Conn, error) {
	i, port, err := life.NodeAt(c.Nodes(), address)
	if err != nil {
		return nil, err
	}
	n, dialer := c.nodes[i], net.Dialer{KeepAlive: -1}
	return lineTo(n).Open(func() (net.Conn, error) { return dialer.DialContext(ctx, "tcp", net.JoinHostPort(n.Host, port)) })
}

// Traffic counts as self-dialed all that the driver has sent a node but through Dial and DialAsClient.
func (c *cluster) Traffic(_ context.Context, i int) (nodes.Traffic, error) {
	n := c.nodes[i]
	fromDriver, fromPeers := n.front.Traffic()
	sent := n.line.Sent()
	return nodes.Traffic{FromClients: sent, SelfDialed: max(fromDriver-sent-n.ownLine.Sent(), 0), FromPeers: fromPeers}, nil
}

func (c *cluster) Kill(i int) error {
	n := c.nodes[i]
	defer n.lock()()
	n.kill()
	n.returning = false
	return nil
}

func (c *cluster) Restart(i int) error {
	n := c.nodes[i]
	defer n.lock()()
	return n.start()
}

func (c *cluster) State(i int) (nodes.State, error) {
	n := c.nodes[i]
	defer n.lock()()
	if n.running != nil {
		return nodes.State{Running: true, Paused: n.paused}, nil
	}
	return nodes.State{Returning: n.returning, Excused: n.excused || n.away, Status: n.status}, nil
}

func (c *cluster) Survey() (err error) {
	for _, n := range c.nodes {
		err = errors.Join(err, n.survey())
	}
	return errors.Join(c.refusal, err)
}

func (c *cluster) TryPause() error { return nil }

func (c *cluster) SetPaused(i int, paused bool) error {
	n := c.nodes[i]
	defer n.lock()()
	if paused && n.returning {
		if err := n.start(); err != nil {
			return err
		}
	}
	n.paused = paused && n.running != nil
	n.freeze()
	return nil
}

func (c *cluster) Close() error {
	c.Halt()
	report := Report{Hash: c.world.Hash(), Elapsed: plan.Duration(c.world.Elapsed()), Stalls: c.world.Stalls()}
	if c.refusal != nil {
		report.Refusal = c.refusal.Error()
	}
	c.backend.Last = report
	return errors.Join(c.haltErr, c.world.Close(), os.RemoveAll(c.folder))
}
