package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
)

const dialTimeout = 10 * time.Second

// relay is the agent's side of agent.Client.Dial.
func (s *service) relay(channel net.Conn) {
	defer channel.Close()
	request, err := agent.ReadMessage(channel)
	if err != nil || request == "" {
		return
	}
	conn, err := s.dial(request[0], request[1:])
	if err != nil {
		_ = agent.WriteMessage(channel, err.Error()) // If this fails, so does the client's read.
		return
	}
	defer conn.Close()
	if agent.WriteMessage(channel, "") != nil {
		return
	}
	// Whichever side ends or fails, the other sees its connection closed.
	go func() {
		_, _ = io.Copy(conn, channel)
		conn.Close()
	}()
	_, _ = io.Copy(channel, conn)
}

func (s *service) dial(ttl uint8, address string) (net.Conn, error) {
	node := s.node.Load()
	target, err := netip.ParseAddrPort(address)
	if err != nil || node == nil || !slices.Contains(node.hosts, target.Addr()) {
		return nil, fmt.Errorf("%s is not on one of this run's nodes, and agents connect to nothing else", address)
	}
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	conn, err := ports.Shared.DialWith(ctx, ttl, nil, target.String())
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, failure.Err // The client names the address.
	}
	return conn, err
}
