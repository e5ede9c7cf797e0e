package run

import (
	"context"
	"errors"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// A Rig runs plans one after another, and keeps the network and the agents from each run for the next.
// Every run gets new replicas with empty data. The zero Rig is ready for use; call Close when done.
type Rig struct {
	engine *engine.Engine
	// vacant is what the last run left, if that can be used again. It was made for subject, with options.
	vacant  *docker.Cluster
	subject *systems.Subject
	options docker.Options
}

// Execute is like the function of that name.
func (g *Rig) Execute(ctx context.Context, p *plan.Plan, s *systems.Subject, options Options) (_ *Outcome, err error) {
	if err := admit(p, s, options); err != nil {
		return nil, err
	}
	if g.engine == nil {
		if g.engine, err = engine.Connect(options.enginePatience); err != nil {
			return nil, err
		}
	}
	return executeOn(ctx, g.engine, g, p, s, options)
}

// Close removes all that the rig has kept.
func (g *Rig) Close() error {
	if g.engine == nil {
		return nil
	}
	err := errors.Join(g.drop(), g.engine.Close())
	g.engine = nil
	return err
}

func (g *Rig) drop() error {
	vacant := g.vacant
	if g.vacant = nil; vacant == nil {
		return nil
	}
	return vacant.Stop()
}

// take returns a cluster whose agents run, or nil if the caller must make one. A nil Rig has none.
func (g *Rig) take(s *systems.Subject, nodes nodes.System, options docker.Options) (*docker.Cluster, error) {
	if g == nil {
		return nil, nil
	}
	fits := g.vacant != nil && g.subject == s && g.options == options
	g.subject, g.options = s, options
	if !fits {
		return nil, g.drop()
	}
	renewed, err := g.vacant.Renewed(nodes)
	if err != nil {
		return nil, errors.Join(err, g.drop())
	}
	g.vacant = nil
	return renewed, nil
}

// keep takes over the cluster of a finished run. If it says no, the caller must stop the cluster.
func (g *Rig) keep(c *docker.Cluster) bool {
	if g == nil || c.Vacate(context.Background()) != nil {
		return false
	}
	g.vacant = c
	return true
}
