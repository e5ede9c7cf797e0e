// Package replica is the reference server for the built-in protocols, as a
// program: Main runs it, and NewClient calls it.
package replica

import (
	"github.com/faultline-harness/faultline/nodes/replica/internal/client"
	"github.com/faultline-harness/faultline/nodes/replica/settings"
	"github.com/faultline-harness/faultline/workloads"
)

// NewClient returns a client of a replica, which need not be up yet. It is also a
// [workloads.LeaderFinder].
func NewClient(target workloads.Target) (workloads.Client, error) {
	return client.New(settings.WithPort(target.Node.Host), target.Dial), nil
}
