package nemesis

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// The shapes of disk.
const (
	failedSyncs  = "failed syncs"
	failedWrites = "failed writes"
	stalls       = "stalls"
)

var disk = Kind{
	Name: plan.Disk, Hint: "writes or syncs fail with EIO or ENOSPC, or stall; only by name",
	// A failed sync tells the most: it loses data, and the next sync succeeds.
	Weight: 1, Shapes: Shapes(failedSyncs, failedWrites, stalls), Favoured: 1, Draw: drawDisk,
	Verb: "spoil the disk of", Details: func(step plan.Step) string { return describeFailure(*step.Failure) },
	Story: func(step plan.Step, agree func(one, many string) string) (began, ended string) {
		began = agree("has a bad disk: ", "have bad disks: ") + describeFailure(*step.Failure) + "."
		return began, agree("has a sound disk again.", "have sound disks again.")
	},
	Needs: needDataFolder(plan.Disk, "fails the writes to"), Uses: OwnDisk,
	Keys: []plan.Key{plan.FailureKey}, Check: checkFailure, Inject: injectDisk,
	Simulate: func(model Model, node int, step plan.Step, begins bool) {
		model.FailDisk(node, step.Failure, begins)
	},
}

func drawDisk(d *Drawer, shape string, length time.Duration) []plan.Step {
	failure := &plan.DiskFailure{On: plan.Syncs, Every: []int{0, 0, 2, 5}[d.IntN(4)]}
	if shape == failedWrites || shape == stalls && d.IntN(3) == 0 {
		failure.On = plan.Writes
	}
	// Where all disks fail, no sound copy hides what a node has lost.
	targets := []string{all, all, leader, majority, one}
	if shape == stalls {
		failure.Stall = share(length, []float64{0.05, 0.3, 1}[d.IntN(3)])
		targets = []string{leader, leader, one, majority, all}
	} else {
		failure.Error = []plan.DiskError{plan.EIO, plan.ENOSPC}[d.IntN(2)]
	}
	step := DrawNodes(d, targets[d.IntN(len(targets))], length)[0]
	step.Label, step.Failure = shape, failure
	return []plan.Step{step}
}

func describeFailure(f plan.DiskFailure) string {
	which := "every " + string(f.On)
	if f.Every > 1 {
		which = fmt.Sprintf("one %s in %d", f.On, f.Every)
	}
	if f.Error != "" {
		return which + " fails with " + string(f.Error)
	}
	return fmt.Sprintf("%s stalls for %v", which, f.Stall)
}

type failable interface {
	Cluster
	nodes.DiskFailer
}

type diskFailures struct{ cluster failable }

func injectDisk(cluster Cluster) (Hooks, error) {
	able, ok := cluster.(failable)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot make its nodes' disks fail")
	}
	f := diskFailures{able}
	return Hooks{Apply: f.begin, Heal: f.end}, nil
}

func (f diskFailures) begin(_ context.Context, strike Strike) (string, error) {
	request := agent.FailureRequest{ID: strike.Seed, Failure: *strike.Step.Failure}
	return "", atOnce(strike.Nodes, func(node int) error { return f.cluster.BeginFailure(node, request) })
}

// end also kills each node that met an error, so that it restarts. An operator would do as much,
// and only a restart shows what a node has in memory and not on its disk.
func (f diskFailures) end(_ context.Context, strike Strike) (string, error) {
	var met atomic.Bool
	seen, err := fromEach(strike.Nodes, func(node int) (string, error) {
		report, err := f.cluster.EndFailure(node, strike.Seed)
		failure := strike.Step.Failure
		if err != nil || report.Struck == 0 {
			return "made no " + string(failure.On), err
		}
		met.Store(true)
		if failure.Error == "" {
			return fmt.Sprintf("met %d stalls, the longest of %v", report.Struck, report.Longest.Round(time.Millisecond)), nil
		}
		text := fmt.Sprintf("got %s from %d of %d %ss", failure.Error, report.Struck, report.Operations, failure.On)
		if failure.On == plan.Syncs {
			text += fmt.Sprintf(", which dropped %d bytes", report.Dropped)
		}
		return text + ", and was restarted", f.cluster.Kill(node)
	})
	strike.Findings.Missed = !met.Load()
	return seen, err
}

func checkFailure(s plan.Step) error {
	f := s.Failure
	switch {
	case f == nil:
		return errors.New(`disk needs "failure", such as {"on": "sync", "error": "EIO"}`)
	case (f.Error == "") == (f.Stall == 0):
		return plan.Flawf("/failure", `needs exactly one of "error" and "stall"`)
	case f.Stall < 0 || f.Stall > maxDiskWait:
		return plan.Flawf("/failure/stall", "must be above 0s and at most %v", maxDiskWait)
	case f.Every < 0:
		return plan.Flawf("/failure/every", "must be 1 or more")
	}
	if err := checkChoice("/failure/on", "operation", f.On, plan.Writes, plan.Syncs); err != nil || f.Error == "" {
		return err
	}
	return checkChoice("/failure/error", "error", f.Error, plan.EIO, plan.ENOSPC)
}
