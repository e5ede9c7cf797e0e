// Package clientkit holds what the clients have in common.
package clientkit

import (
	"context"
	"fmt"
	"net"
	"strconv"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// Settings is what a system file tells its client.
type Settings struct {
	// Ports gives, by role, the port on which a node serves. Without roles, the role is "".
	Ports   map[string]int
	Options map[string]string
	// NamedPorts gives, by role and name, a node's further ports.
	NamedPorts map[string]map[string]int
	// Uncalled lists the roles whose nodes take no calls.
	Uncalled []string
}

// Address returns the host and port on which a node serves.
func (s Settings) Address(node workloads.Node) string {
	return net.JoinHostPort(node.Host, strconv.Itoa(s.Ports[node.Role]))
}

// NamedAddresses returns the host and port of each of a node's named ports.
func (s Settings) NamedAddresses(node workloads.Node) map[string]string {
	addresses := map[string]string{}
	for name, port := range s.NamedPorts[node.Role] {
		addresses[name] = net.JoinHostPort(node.Host, strconv.Itoa(port))
	}
	return addresses
}

// Dial connects to one of the run's nodes, and to nothing else that a server or
// a library may come up with. Its errors are definite, since nothing was sent.
func Dial(ctx context.Context, target workloads.Target, address string) (net.Conn, error) {
	if _, err := NodeAt(target, address); err != nil {
		return nil, workloads.Definite(err)
	}
	conn, err := target.Dial(ctx, address)
	return conn, workloads.Definite(err)
}

// NodeAt returns the node whose host is that of address.
func NodeAt(target workloads.Target, address string) (workloads.Node, error) {
	host, _, _ := net.SplitHostPort(address) // a malformed address matches no node
	for _, node := range target.Nodes {
		if node.IsCalled(host) {
			return node, nil
		}
	}
	return workloads.Node{}, fmt.Errorf("%q is not the address of a node of this run", address)
}

// Decimal encodes a number for a system that stores text.
func Decimal(n int64) string { return strconv.FormatInt(n, 10) }

// Stored decodes a value that Decimal encoded. Anything else was never written,
// and is passed on as text so that the checker sees the corruption.
func Stored(text string) history.Value {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && Decimal(n) == text {
		return history.Int(n)
	}
	return history.Text(text)
}

// Mismatch is the error of a cas whose key held another value during the call.
func Mismatch(op workloads.Op) error {
	return workloads.Mismatch(fmt.Errorf("the value is not %d", op.Old))
}

// NotSeen is the error of a cas that found another value in a read that may be stale.
func NotSeen(op workloads.Op) error {
	return workloads.Definite(fmt.Errorf("a read that may be stale did not find %d", op.Old))
}

// NotLeader is the error of a call that a node refused because another must take it.
func NotLeader(refusal error) error { return fmt.Errorf("%w: %w", workloads.Redirect(""), refusal) }

// Unsupported is the error of an operation that a client cannot do.
func Unsupported(op workloads.Op) error {
	return workloads.Definite(fmt.Errorf("this client has no operation %q", op.F))
}

// UntilDone returns the outcome of call, or gives up on it when ctx ends. It is
// for calls that heed a deadline late, or a cancellation not at all.
func UntilDone[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}
