package run

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/reports/store"
)

const trafficPatience = 30 * time.Second

// A trafficMeter counts what has reached each node since it was started.
type trafficMeter struct {
	cluster *docker.Cluster
	atStart []store.Traffic
}

func startTrafficMeter(ctx context.Context, c *docker.Cluster) (*trafficMeter, error) {
	meter := &trafficMeter{cluster: c, atStart: make([]store.Traffic, len(c.Nodes()))}
	var err error
	meter.atStart, err = meter.read(ctx)
	return meter, err
}

func (m *trafficMeter) read(ctx context.Context) ([]store.Traffic, error) {
	ctx, cancel := context.WithTimeout(ctx, trafficPatience)
	defer cancel()
	all, agents, nodes := make([]store.Traffic, len(m.atStart)), m.cluster.Agents(), m.cluster.Nodes()
	err := parallel.Each(m.atStart, func(i int, atStart store.Traffic) error {
		seen, err := agents[i].Traffic(ctx)
		all[i] = store.Traffic{
			Node: nodes[i].Name, FromClients: m.cluster.SentTo(i) - atStart.FromClients,
			SelfDialed: seen.SelfDialed - atStart.SelfDialed, FromPeers: seen.FromPeers - atStart.FromPeers,
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot count the bytes at the nodes' ports: %w", err)
	}
	return all, nil
}

// maySelfDial reports false only if no client has sent a node anything over a connection of its own.
func (m *trafficMeter) maySelfDial(ctx context.Context) bool {
	all, err := m.read(ctx)
	return err != nil || slices.ContainsFunc(all, func(t store.Traffic) bool { return t.SelfDialed > 0 })
}

// noteTraffic keeps what a meter shows, unless the run is spoilt already: its agents may then be gone.
func (r *session) noteTraffic(ctx context.Context, meter *trafficMeter) {
	r.mutex.Lock()
	spoilt := len(r.mishaps) > 0
	r.mutex.Unlock()
	if !spoilt {
		var err error
		r.traffic, err = meter.read(context.WithoutCancel(ctx))
		r.mishap(err)
	}
}
