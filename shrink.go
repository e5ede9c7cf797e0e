package faultline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/internal/run/trust"
	"github.com/faultline-harness/faultline/internal/shrink"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
)

// ErrNotReproduced says that a violation never came again while it was being shrunk.
var ErrNotReproduced = errors.New("the violation did not come again")

// Shrink cuts the plan of a failed run down to a short one that fails the same check, as 'harness shrink' does.
//
// The config is that of a replay: Plan names the failed run's folder, and Out the folder of the result.
// Shrink tries for at most the budget, or five minutes if that is zero, and returns the smallest failing run.
func Shrink(ctx context.Context, config Config, budget time.Duration) (*Result, error) {
	if config.Plan == "" || budget < 0 {
		return nil, errors.New("shrinking needs the folder of a failed run as Plan, and a budget that is not negative")
	}
	options := shrink.Options{
		Budget: cmp.Or(budget, shrink.DefaultBudget), Out: config.Out, Progress: config.Progress,
		Consent: trust.Consent{Given: config.Trust},
		Load:    func(string) (*plan.Plan, *systems.Subject, error) { return config.prepare() },
	}
	if config.Client != nil || config.Custom != nil {
		options.Engine = store.Containers // the simulator has clients and workloads of its own
	}
	outcome, err := shrink.Run(ctx, config.Plan, options)
	if err != nil {
		return nil, err
	}
	if outcome.Result == nil {
		return nil, fmt.Errorf("%s: %w in %d tries", outcome.Check, ErrNotReproduced, outcome.Tries)
	}
	return &Result{Verdict: outcome.Result.Verdict, Checks: outcome.Result.Checks, Seed: outcome.After.Seed, Dir: outcome.Dir}, nil
}
