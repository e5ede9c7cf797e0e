// Package faultline tortures a replicated system from Go, as 'harness run' does
// from a shell.
//
// A program that imports this package also serves as the agent in each node's
// container: when FAULTLINE_ROLE is set in its environment, it does that instead
// of starting.
package faultline

import (
	"context"
	"io"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/run/trust"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

// A Config describes a run. Fields mean what the flags of 'harness run' mean, and
// a zero field takes the same default.
type Config struct {
	// System is a system's name, or the path of a system file.
	System string
	Nodes  int
	// Client, if set, is used instead of the system's own.
	Client   workloads.Opener
	Workload string
	// Custom, if set, is run instead of a built-in workload, so Workload stays empty.
	Custom *Workload
	// Consistency is one of checker.Consistencies.
	Consistency string
	Clients     int
	// Faults is "all", "none", or kinds with commas between.
	Faults   string
	Duration time.Duration
	// Seed is drawn afresh if it is zero.
	Seed int64
	// Plan is the path of a plan, or of a run's folder, to run instead of drawing
	// one. Of the fields above, only Client and Custom can go with it.
	Plan string
	// Trust lets a run's folder that was made elsewhere run programs on this machine, and read its files.
	// Without it, such a folder is refused with a list of those.
	Trust bool

	// Out is the run's folder, which must not hold a run yet.
	Out string
	// Progress, if set, is told how the run is going.
	Progress io.Writer
}

// A Result is the outcome of a run. Its folder has the rest.
type Result struct {
	Verdict checker.Verdict
	Checks  []checker.Check
	Seed    int64
	// Dir holds plan.json, history.jsonl, result.json, report.html and logs/.
	Dir string
}

// Run starts the system in Docker, runs the workload under faults, judges the
// history and cleans up. An error means that the workload never began; anything
// that goes wrong later makes the verdict inconclusive, unless it is a violation.
// When ctx ends, Run heals the faults and judges what it has.
func Run(ctx context.Context, config Config) (*Result, error) {
	p, s, err := config.prepare()
	if err != nil {
		return nil, err
	}
	done, err := trust.Consent{Given: config.Trust}.Run(ctx, config.Plan, s)
	if err != nil {
		return nil, err
	}
	defer done()
	outcome, err := run.Execute(ctx, p, s, run.Options{Out: config.Out, Progress: config.Progress})
	if err != nil {
		return nil, err
	}
	return &Result{Verdict: outcome.Result.Verdict, Checks: outcome.Result.Checks, Seed: p.Seed, Dir: outcome.Dir}, nil
}

func (config Config) prepare() (*plan.Plan, *systems.Subject, error) {
	own, err := config.Custom.define()
	if err != nil {
		return nil, nil, err
	}
	if own != nil && config.Workload != "" {
		return nil, nil, exit.Badf("give Workload or Custom, not both")
	}
	request := setup.Request{
		System: config.System, Nodes: config.Nodes, Workload: config.Workload, Clients: config.Clients,
		Consistency: config.Consistency, Faults: config.Faults, Duration: config.Duration, Plan: config.Plan, Own: own,
	}
	if config.Seed != 0 {
		request.Seed = &config.Seed
	}
	p, s, err := setup.Prepare(request)
	if err != nil {
		return nil, nil, err
	}
	if config.Client != nil {
		s.Open, s.GoClient = config.Client, true
	}
	return p, s, nil
}
