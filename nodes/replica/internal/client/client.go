// Package client calls one replica. Any number of calls share one connection.
package client

import (
	"context"
	"net"
	"sync/atomic"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// A Dialer opens a TCP connection to "host:port".
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// A Client is a workloads.Client and a workloads.LeaderFinder. It connects when
// first used, and again after the connection breaks; it never repeats a call.
type Client struct {
	address string
	dial    Dialer
	// dialing is a lock that a caller can give up waiting for.
	dialing chan struct{}
	session atomic.Pointer[session]
	closed  atomic.Bool
}

// New returns a client of the replica at address, which need not be up yet.
func New(address string, dial Dialer) *Client {
	return &Client{address: address, dial: dial, dialing: make(chan struct{}, 1)}
}

// Invoke makes a proposal or, if the protocol has registers, a read, a write or a cas.
func (c *Client) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	request, err := wire.RequestFor(op)
	if err != nil {
		return history.Value{}, err
	}
	reply, err := c.call(ctx, request)
	if err != nil {
		return history.Value{}, err
	}
	return reply.Result(op.F)
}

// Leader returns the name of the node that the replica takes for the leader.
func (c *Client) Leader(ctx context.Context) (string, error) {
	reply, err := c.call(ctx, wire.Call{Kind: wire.Leader})
	if err != nil || reply.Value < 1 {
		return "", err
	}
	return plan.NodeName(int(reply.Value) - 1), nil
}

// Close ends the calls in flight, and fails all later ones.
func (c *Client) Close() error {
	c.closed.Store(true)
	if s := c.session.Load(); s != nil {
		s.outbox.Close()
	}
	return nil
}

func (c *Client) call(ctx context.Context, request wire.Call) (wire.Call, error) {
	s, err := c.connect(ctx)
	if err != nil {
		return wire.Call{}, workloads.Definite(err)
	}
	return s.call(ctx, request)
}

func (c *Client) connect(ctx context.Context) (*session, error) {
	if s := c.session.Load(); s.alive() {
		return s, nil
	}
	select {
	case c.dialing <- struct{}{}:
		defer func() { <-c.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if s := c.session.Load(); s.alive() {
		return s, nil
	}
	if c.closed.Load() {
		return nil, net.ErrClosed
	}
	conn, err := c.dial(ctx, c.address)
	if err != nil {
		return nil, err
	}
	s := newSession(conn)
	c.session.Store(s)
	if c.closed.Load() { // Close may have come during the dial
		s.outbox.Close()
	}
	return s, nil
}
