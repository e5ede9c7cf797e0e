// Package doctor tries, for real, each ability that runs need of a machine, and
// says how to fix what is missing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	_ "github.com/faultline-harness/faultline/internal/run/roles" // the trials start agents
	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
	"github.com/faultline-harness/faultline/plan"
)

// A Finding is the outcome of one trial.
type Finding struct {
	Ability string
	Works   bool
	// Detail says what was seen or, if it does not work, what to do.
	Detail string
}

// Examine reports each finding as it is made. It fails if a run with the default
// faults could not work here.
func Examine(ctx context.Context, report func(Finding)) error {
	note := func(ability, seen string, err error) bool {
		if err != nil {
			seen = err.Error()
		}
		report(Finding{ability, err == nil, seen})
		return err == nil
	}
	e, err := engine.Connect(0)
	if err != nil {
		note("engine", "", err)
		return errors.New("runs need a Docker engine; see above")
	}
	defer e.Close()
	v, product := e.Version, "Docker"
	if e.IsPodman() {
		product = "Podman"
	}
	note("engine", fmt.Sprintf("%s %s, API %s, Linux %s on %s", product, v.Version, v.APIVersion, v.KernelVersion, v.Arch), nil)

	seen, err := try(ctx, e, docker.Options{Shaper: "netem"}, measureDelay)
	if err != nil {
		err = fmt.Errorf("%w; without it the userspace shaper takes over", err)
	}
	netem := note("netem shaper", seen, err)
	seen, err = try(ctx, e, docker.Options{Shaper: "userspace"}, measureDelay)
	userspace := note("userspace shaper (TUN)", seen, err)
	seen, err = try(ctx, e, docker.Options{}, freeze)
	if err != nil {
		err = fmt.Errorf("%w; runs leave pause out, unless --faults names it", err)
	}
	note("pause (freezer)", seen, err)
	seen, err = try(ctx, e, docker.Options{Power: true}, cutPower)
	note("power, corrupt and disk (FUSE)", seen, err)
	seen, err = try(ctx, e, docker.Options{}, moveClock)
	note("clock (ptrace)", seen, err)
	seen, err = try(ctx, e, docker.Options{}, replaceNode)
	note("member and upgrade", seen, err)

	_, dead, err := e.Runs()
	if err == nil && len(dead) > 0 {
		err = fmt.Errorf("%d dead runs left containers, networks or volumes; 'harness clean' removes them", len(dead))
	}
	note("tidy engine", "no dead run left anything behind", err)
	if !netem && !userspace {
		return errors.New("runs need one of the two shapers; see above")
	}
	return ctx.Err()
}

// A trial tries one ability, and says what it saw.
type trial func(context.Context, *docker.Cluster) (string, error)

// try makes one trial on the agents of two nodes.
func try(ctx context.Context, e *engine.Engine, options docker.Options, attempt trial) (seen string, err error) {
	binary, err := self.Binary()
	if err != nil {
		return "", err
	}
	node := nodes.OfBinary(binary, "/data", func(nodes.Node, []nodes.Node, nodes.Life) (nodes.Process, error) {
		return nodes.Process{}, nil
	})
	c, err := docker.New(e, nodes.System{Nodes: []nodes.Spec{node, node}}, options)
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, c.Stop()) }()
	if err := c.StartAgents(ctx); err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return attempt(ctx, c)
}

func measureDelay(ctx context.Context, c *docker.Cluster) (string, error) {
	both := plan.NodeNames(2)
	link := plan.Link{From: both, To: both, Effect: plan.Effect{Delay: plan.Duration(20 * time.Millisecond)}}
	links := inject.NewNetwork(c.Agents())
	if err := links.Apply(ctx, plan.Compose(2, link)); err != nil {
		return "", err
	}
	probe, err := links.Probe(ctx)
	if err != nil {
		return "", err
	}
	proof, err := probe.Wait(ctx)
	if doubts := append(proof.Problems, proof.Unconfirmed...); err == nil && len(doubts) > 0 {
		err = fmt.Errorf("%s; see whether the host's firewall drops traffic between containers, or the machine is overloaded",
			strings.Join(doubts, "; "))
	}
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%v asked; %s; client route: %s", link.Delay, proof.Describe(nil), c.Route()), nil
}

func freeze(_ context.Context, c *docker.Cluster) (string, error) {
	return "froze a container, and thawed it", c.TryPause()
}

// replaceNode does what member and upgrade ask of the engine. The rest is up to the system.
func replaceNode(ctx context.Context, c *docker.Cluster) (string, error) {
	return "emptied a node's data, and gave it a new container", c.Empty(ctx, 0)
}

func moveClock(_ context.Context, c *docker.Cluster) (string, error) {
	return "moved one container's wall clock by an hour, and back", c.TryClock()
}

func cutPower(_ context.Context, c *docker.Cluster) (string, error) {
	_, err := c.CutPower(0, 1, false)
	return "mounted a file system under a data folder, and cut its power", err
}
