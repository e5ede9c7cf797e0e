// Package doctor tries, for real, each ability that runs need of a machine, and
// says how to fix what is missing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	_ "github.com/faultline-harness/faultline/internal/run/roles" // the trials start agents
	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/nodes/logs"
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
	health, err := docker.Doctor()
	if !note("engine", health.Engine, err) {
		return errors.New("runs need a Docker engine; see above")
	}
	backend, err := docker.Open(0)
	if err != nil {
		return err
	}
	defer backend.Close()

	seen, err := try(ctx, backend, nodes.Needs{Shaper: "netem"}, measureDelay)
	if err != nil {
		err = fmt.Errorf("%w; without it the userspace shaper takes over", err)
	}
	netem := note("netem shaper", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{Shaper: "userspace"}, measureDelay)
	userspace := note("userspace shaper (TUN)", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{}, freeze)
	if err != nil {
		err = fmt.Errorf("%w; runs leave pause out, unless --faults names it", err)
	}
	note("pause (freezer)", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{OwnDisk: true}, cutPower)
	note("power, corrupt and disk (FUSE)", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{}, moveClock)
	note("clock (ptrace)", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{}, stopThreads)
	note("stall (ptrace)", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{}, replaceNode)
	note("member and upgrade", seen, err)
	seen, err = try(ctx, backend, nodes.Needs{}, queuePackets)
	note("late, reset and client", seen, err)

	note("tidy engine", "no dead run left anything behind", health.Untidy)
	if !netem && !userspace {
		return errors.New("runs need one of the two shapers; see above")
	}
	return ctx.Err()
}

// try makes one trial on the agents of two nodes. The trial takes the ability that it tries, and says what it saw.
func try[Ability any](
	ctx context.Context, backend nodes.Backend, needs nodes.Needs, trial func(context.Context, Ability) (string, error),
) (seen string, err error) {
	binary, err := self.Binary()
	if err != nil {
		return "", err
	}
	node := nodes.OfBinary(binary, "/data", func(nodes.Node, []nodes.Node, nodes.Life) (nodes.Process, error) {
		return nodes.Process{}, nil
	})
	dir, err := os.MkdirTemp("", "faultline-doctor-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	folder := logs.NewFolder(dir, nil)
	c, err := backend.Start(ctx, nodes.System{Nodes: []nodes.Spec{node, node}}, needs, nodes.NewRecord(folder))
	if err != nil {
		return "", errors.Join(err, folder.Close(nil))
	}
	defer func() { err = errors.Join(err, c.Close(), folder.Close(nil)) }()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return trial(ctx, c.(Ability)) // a cluster in Docker has them all
}

func measureDelay(ctx context.Context, c nodes.Cluster) (string, error) {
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
	return fmt.Sprintf("%v asked; %s; client route: %s", link.Delay, proof.Describe(nil), c.(nodes.Describer).Describe().Route), nil
}

func freeze(_ context.Context, c nodes.Pauser) (string, error) {
	return "froze a container, and thawed it", c.TryPause()
}

// replaceNode does what member and upgrade ask of the engine. The rest is up to the system.
func replaceNode(ctx context.Context, c nodes.Replacer) (string, error) {
	return "emptied a node's data, and gave it a new container", c.Empty(ctx, 0)
}

func queuePackets(_ context.Context, c nodes.StreamStriker) (string, error) {
	return "set up a queue for packets, and the kernel can end connections", nemesis.TryStreams(c, plan.Abort)
}

func moveClock(_ context.Context, c nodes.ClockSetter) (string, error) {
	return "moved one container's wall clock by an hour, and back", c.TryClock()
}

func stopThreads(_ context.Context, c nodes.Staller) (string, error) {
	return "stopped one container's threads, and let them go on", c.TryStall()
}

func cutPower(_ context.Context, c nodes.PowerCutter) (string, error) {
	_, err := c.CutPower(0, 1, false)
	return "mounted a file system under a data folder, and cut its power", err
}
