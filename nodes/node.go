package nodes

import (
	"cmp"
	"context"
	"net"
	"slices"
	"strings"
)

// A Target is the node that a client is to call.
type Target struct {
	Node Node
	// Nodes lists every node of the run, Node among them.
	Nodes []Node
	// Workload names the run's workload. It says what a key is, and so what Read
	// and Add mean: a register, a set, a counter or a bank.
	Workload string
	// Dial opens a TCP connection to "host:port" on any node. Clients must use it,
	// since the nodes' addresses cannot be reached directly on every engine.
	// If the run kills the node, the connection ends with an error and not with io.EOF.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// A Node is one member of the system under test.
type Node struct {
	// Name is n1, n2 and so on.
	Name string
	Role string
	// Host is the node's IP address.
	Host string
	// Aliases lists, with blanks between them, all host names of a node whose
	// system has its own names for it, as a Compose file does.
	Aliases string
}

// IsCalled reports whether host is the node's address, or a name by which the
// other nodes reach it. Use it on a host that a server has named.
func (n Node) IsCalled(host string) bool {
	isHost := func(name string) bool { return strings.EqualFold(name, strings.TrimSuffix(host, ".")) }
	return host == n.Host || slices.ContainsFunc(strings.Fields(cmp.Or(n.Aliases, n.Name)), isHost)
}
