// Package clients opens the clients that a system file can choose, for use from Go.
//
// None of them sends a write twice, or dials a host that is not one of the run's nodes.
package clients

import (
	"context"
	"maps"
	"slices"

	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
	"github.com/faultline-harness/faultline/workloads/clients/etcd"
	"github.com/faultline-harness/faultline/workloads/clients/httpclient"
	"github.com/faultline-harness/faultline/workloads/clients/httpspec"
	"github.com/faultline-harness/faultline/workloads/clients/maelstrom"
	"github.com/faultline-harness/faultline/workloads/clients/nats"
	"github.com/faultline-harness/faultline/workloads/clients/postgres"
	"github.com/faultline-harness/faultline/workloads/clients/program"
	"github.com/faultline-harness/faultline/workloads/clients/redis"
	"github.com/faultline-harness/faultline/workloads/clients/zookeeper"
)

type options = map[string][]string

var (
	everyWorkload = []string{"register", "consensus", "read-write", "set", "counter", "bank", "queue", "list-append"}

	builtins = map[string]Builtin{
		"etcd": {etcd.Open, everyWorkload, options{"reads": {"linearizable", "serializable"}}},
		"maelstrom": {
			maelstrom.Open, []string{"register", "read-write", "set", "counter", "list-append"},
			options{"set": {"g-set", "broadcast"}},
		},
		"nats-kv": {nats.Open, []string{"register", "consensus", "read-write", "set", "counter", "queue"}, nil},
		"postgres": {postgres.Open, everyWorkload, options{
			"isolation": {"serializable", "repeatable-read", "read-committed"}, "database": nil, "user": nil, "password": nil,
		}},
		"redis":     {redis.Open, everyWorkload, options{"sentinel": nil}},
		"zookeeper": {zookeeper.Open, everyWorkload, options{"reads": {"local", "quorum"}}},
	}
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

// A Builtin is a client that ships with Faultline. Get one from Lookup.
type Builtin struct {
	open      func(workloads.Target, clientkit.Settings) (workloads.Client, error)
	workloads []string
	options   options
}

// Names lists the built-in clients. Later releases add to them.
func Names() []string { return slices.Sorted(maps.Keys(builtins)) }

// Lookup returns the built-in client with the given name.
func Lookup(name string) (Builtin, bool) {
	builtin, ok := builtins[name]
	return builtin, ok
}

// Workloads lists the workloads that the client can do.
func (b Builtin) Workloads() []string { return slices.Clone(b.workloads) }

// Options gives the values that each option takes; nil stands for any text.
func (b Builtin) Options() map[string][]string { return maps.Clone(b.options) }

// Opener returns the function that opens this client for each node.
func (b Builtin) Opener(settings Settings) workloads.Opener {
	return func(target workloads.Target) (workloads.Client, error) {
		return b.open(target, clientkit.Settings(settings))
	}
}

// A Program is a client that speaks JSON Lines on its standard input and output.
type Program struct {
	Command []string
	// Dir is the folder in which it runs.
	Dir string
	// Leader says that it answers the request "leader".
	Leader bool
}

// Opener returns the function that starts the program for each node.
func (p Program) Opener(settings Settings) workloads.Opener {
	return Builtin{open: program.Program(p).Open}.Opener(settings)
}

// HTTP returns the opener of a client that is declared and not coded. The declaration
// is the YAML that a system file has below "client" and "http".
func HTTP(declaration []byte, settings Settings) (workloads.Opener, error) {
	spec := new(httpspec.Spec)
	source, err := yamlfile.Decode("the HTTP client", declaration, 1, spec)
	if err != nil {
		return nil, err
	}
	if err := spec.Validate(source.Bad); err != nil {
		return nil, err
	}
	return func(target workloads.Target) (workloads.Client, error) {
		return httpclient.Open(spec, target, clientkit.Settings(settings))
	}, nil
}

// A Preparer is a client that has something to set up, such as a bucket, before
// the first call. Prepare is polled, and does nothing once it has succeeded.
type Preparer interface {
	Prepare(ctx context.Context) error
}
