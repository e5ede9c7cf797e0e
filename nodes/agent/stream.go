package agent

import (
	"context"
	"net/netip"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A StreamRequest begins a strike on a node's traffic. ID tells it from the others, and seeds its choices.
type StreamRequest struct {
	ID     int64
	Stream plan.Stream
	// Peers holds the indexes of the nodes whose traffic with this one is struck.
	Peers []int
	// Clients keeps the strike to connections that this node has accepted, and adds those from outside the nodes.
	Clients bool
}

// A Connection is named as one of its ends sees it.
type Connection struct{ Local, Remote netip.AddrPort }

// Reversed returns the connection as its other end sees it.
func (c Connection) Reversed() Connection { return Connection{c.Remote, c.Local} }

// A StreamReport says what a strike met.
type StreamReport struct {
	// Connections counts those that were struck. UDP between two ports counts as one.
	Connections int
	// Held counts the packets that were kept back and then delivered, and Longest is the longest wait of one.
	Held    int
	Longest time.Duration
	// Overflowed counts the packets for which the kernel's queue had no room.
	Overflowed int
	// Ended lists the connections with other nodes that have been ended at this one.
	Ended []Connection
}

// BeginStream strikes traffic until EndStream. It fails if the kernel lacks what that takes.
func (c *Client) BeginStream(ctx context.Context, request StreamRequest) error {
	_, err := call[Nothing](ctx, c, "Node.BeginStream", request)
	return err
}

// EndStream heals a strike, and fails if the kernel does not bear out its report.
func (c *Client) EndStream(ctx context.Context, id int64) (StreamReport, error) {
	return call[StreamReport](ctx, c, "Node.EndStream", id)
}

// Abort ends those of some connections that the node still has, and returns how many it had.
func (c *Client) Abort(ctx context.Context, connections []Connection) (int, error) {
	return call[int](ctx, c, "Node.Abort", connections)
}
