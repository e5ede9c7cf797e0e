package run

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

const trafficPatience = 30 * time.Second

// A trafficMeter counts what has reached each node since it was started.
type trafficMeter struct {
	cluster nodes.TrafficMeter
	atStart []store.Traffic
}

// startTrafficMeter returns nil for a cluster that cannot count.
func startTrafficMeter(ctx context.Context, c nodes.Cluster) (_ *trafficMeter, err error) {
	counting, able := c.(nodes.TrafficMeter)
	if !able {
		return nil, nil
	}
	meter := &trafficMeter{cluster: counting, atStart: make([]store.Traffic, len(c.Nodes()))}
	meter.atStart, err = meter.read(ctx)
	return meter, err
}

func (m *trafficMeter) read(ctx context.Context) ([]store.Traffic, error) {
	ctx, cancel := context.WithTimeout(ctx, trafficPatience)
	defer cancel()
	all := make([]store.Traffic, len(m.atStart))
	err := parallel.Each(m.atStart, func(i int, atStart store.Traffic) error {
		seen, err := m.cluster.Traffic(ctx, i)
		all[i] = store.Traffic{
			Node: plan.NodeName(i), FromClients: seen.FromClients - atStart.FromClients,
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
	if m == nil {
		return true
	}
	all, err := m.read(ctx)
	return err != nil || slices.ContainsFunc(all, func(t store.Traffic) bool { return t.SelfDialed > 0 })
}

// noteTraffic keeps what a meter shows, unless the run is spoilt already: its agents may then be gone.
func (r *session) noteTraffic(ctx context.Context, meter *trafficMeter) {
	r.mutex.Lock()
	spoilt := len(r.mishaps) > 0
	r.mutex.Unlock()
	if meter != nil && !spoilt {
		var err error
		r.traffic, err = meter.read(context.WithoutCancel(ctx))
		r.mishap(err)
	}
}
