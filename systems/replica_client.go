package systems

import (
	"net"
	"strconv"

	"github.com/faultline-harness/faultline/nodes/replica"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// replicaClient names the client of the reference replica, for a file that starts replicas by itself.
// The package clients cannot hold it, as nothing under workloads may depend on a protocol.
const replicaClient = "replica"

// A builtinClient is a client that a file can choose by name.
type builtinClient interface {
	Workloads() []string
	Options() map[string][]string
	Actions() []string
	CheckLinked() error
	Opener(clientkit.Settings) workloads.Opener
}

func clientNames() []string { return append(clientkit.Names(), replicaClient) }

func lookUpClient(name string) (builtinClient, bool) {
	if name == replicaClient {
		return ofReplica{}, true
	}
	return clientkit.Lookup(name)
}

type ofReplica struct{}

func (ofReplica) Workloads() []string { return []string{"consensus"} }

func (ofReplica) Actions() []string { return nil }

func (ofReplica) CheckLinked() error { return nil }

func (ofReplica) Options() map[string][]string { return nil }

func (ofReplica) Opener(settings clientkit.Settings) workloads.Opener {
	return func(target workloads.Target) (workloads.Client, error) {
		target.Node.Host = net.JoinHostPort(target.Node.Host, strconv.Itoa(settings.Ports[target.Node.Role]))
		return replica.NewClient(target)
	}
}
