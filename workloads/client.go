// Package workloads defines the clients through which a run calls a system.
// Implement Client to test a system from Go.
package workloads

import (
	"context"
	"errors"
	"net"

	"github.com/faultline-harness/faultline/history"
)

// The operations that workloads ask of a client.
const (
	// Propose stores Value if the key has none, and returns the key's value.
	Propose = "propose"
	// Read returns the key's value, or the zero history.Value if it has none.
	Read = "read"
	// Write stores Value.
	Write = "write"
	// CAS stores Value if the key holds Old. If it does not, the error is Definite.
	CAS = "cas"
)

// An Op is one call.
type Op struct {
	F     string
	Key   int64
	Value int64
	Old   int64
}

// A Client calls one node. It serves the whole run: it is used from many
// goroutines at once, and connects again by itself after the node restarts.
type Client interface {
	// Invoke performs op once, and returns when ctx ends at the latest. It must
	// never send a write a second time: a hidden retry makes a false alarm.
	//
	// Any error means that op may or may not take effect, unless it is marked with
	// Definite. The results of Write and CAS are ignored.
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

// An Opener makes the client of one node. The node need not be up yet.
type Opener func(target Target) (Client, error)

// A Target is the node that a client is to call.
type Target struct {
	Node Node
	// Nodes lists every node of the run, Node among them.
	Nodes []Node
	// Dial opens a TCP connection to "host:port" on any node. Clients must use it,
	// since the nodes' addresses cannot be reached directly on every engine.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// A Node is one member of the system under test.
type Node struct {
	// Name is n1, n2 and so on.
	Name string
	Role string
	// Host is the node's IP address.
	Host string
}

type definite struct{ error }

func (d definite) Unwrap() error { return d.error }

// Definite marks err as meaning that the operation certainly had no effect, and
// never will: it was not sent, or the system refused it. Nil stays nil.
func Definite(err error) error {
	if err == nil {
		return nil
	}
	return definite{err}
}

// IsDefinite reports whether err was marked with Definite.
func IsDefinite(err error) bool { return errors.As(err, new(definite)) }
