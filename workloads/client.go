package workloads

import (
	"context"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nodes"
)

// A Client calls one node. It serves the whole run: it is used from many
// goroutines at once, and connects again by itself after the node restarts.
type Client interface {
	// Invoke performs op once, and returns when ctx ends at the latest. It must
	// never send a write a second time: a hidden retry makes a false alarm.
	//
	// Any error means that op may or may not take effect, unless it is marked with
	// Definite, Mismatch or Redirect. The result is ignored unless the operation is
	// said to return one.
	Invoke(ctx context.Context, op Op) (history.Value, error)
	Close() error
}

// A LeaderFinder is a Client that can say which node leads, so that faults can
// aim at it.
type LeaderFinder interface {
	// Leader returns the name of the leader as this client's node sees it, or ""
	// if it knows of none.
	Leader(ctx context.Context) (string, error)
}

// A MemberChanger is a Client that can change its system's members, which the fault member needs.
// Each request goes to the client's own node, which is never the one that leaves.
type MemberChanger interface {
	// Members returns the names of the members as this client's node lists them.
	Members(ctx context.Context) ([]string, error)
	// RemoveMember and AddMember are repeated, at any node, until one succeeds or Members shows the change.
	// The node that is added is empty, and starts afterwards.
	RemoveMember(ctx context.Context, node Node) error
	AddMember(ctx context.Context, node Node) error
}

// An Opener makes the client of one node. The node need not be up yet.
type Opener func(target Target) (Client, error)

// A Target is the node that a client is to call.
type Target = nodes.Target

// A Node is one member of the system under test.
type Node = nodes.Node
