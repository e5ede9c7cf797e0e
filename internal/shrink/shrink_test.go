package shrink

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim"
)

// drawn returns an ordinary plan, with clients and every fault.
func drawn(t *testing.T, defect string) *plan.Plan {
	t.Helper()
	p, _, err := setup.Prepare(setup.Request{Defect: defect, Faults: "all", Duration: 10 * time.Second, Clients: 2, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func shrunk(t *testing.T, p *plan.Plan) (*Outcome, error) {
	t.Helper()
	found, err := run.Simulate(t.Context(), p, filepath.Join(t.TempDir(), "found"), sim.Limits{})
	if err != nil {
		t.Fatal(err)
	}
	return Run(t.Context(), found.Dir, Options{Budget: time.Hour, Engine: store.Simulator, Out: filepath.Join(t.TempDir(), "small"), Progress: io.Discard})
}

func TestARunWithClientsShrinksToAShortScript(t *testing.T) {
	small, err := shrunk(t, drawn(t, "amnesia"))
	if err != nil {
		t.Fatal(err)
	}
	if small.After.Workload.Clients > 0 || Size(small.After) > 5 || !violates(small.Result, "linearizable") || small.Steady < 0.9 {
		t.Errorf("%s, failing %.2f of the time: %+v", Describe(small.After), small.Steady, small.Result.Checks)
	}
	small.After.System.Defect = ""
	if result, err := new(sim.Simulator).Judge(t.Context(), small.After, sim.Options{}); err != nil || result.Verdict != checker.Pass {
		t.Errorf("without the defect: %+v, %v", result, err)
	}
}

func TestAPassIsNotShrunk(t *testing.T) {
	if _, err := shrunk(t, drawn(t, "")); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), "nothing to shrink") {
		t.Errorf("got %v", err)
	}
}

func TestTheReducerKeepsJustWhatTheFailureNeeds(t *testing.T) {
	killsN2 := func(step plan.Step) bool { return step.Fault == plan.Kill && slices.Contains(step.Nodes, "n2") }
	r := reducer{best: drawn(t, ""), last: new(failure), grain: containerGrain, trial: func(_ context.Context, p *plan.Plan) (*failure, error) {
		if err := p.Validate(nemesis.Builtin().Check); err != nil || !slices.ContainsFunc(p.Steps, killsN2) {
			return nil, err
		}
		return new(failure), nil
	}}
	r.all(t.Context())
	if p := r.best; r.err != nil || len(p.Steps) != 1 || len(p.Steps[0].Nodes) != 1 || !killsN2(p.Steps[0]) || p.Workload.Clients != 1 || p.Duration > 6*containerGrain {
		t.Errorf("%+v, %v", p, r.err)
	}
}

func TestATrialThatCannotRunEndsTheShrinking(t *testing.T) {
	p, trials := drawn(t, ""), 0
	r := reducer{best: p, last: new(failure), grain: containerGrain, trial: func(context.Context, *plan.Plan) (*failure, error) {
		trials++
		return nil, errors.New("no engine")
	}}
	if r.all(t.Context()); trials != 1 || r.err == nil || r.best != p {
		t.Errorf("%d trials, %v", trials, r.err)
	}
}

// shrunkAndConfirmed shrinks a simulated run of p, whose result must fail on containers too.
func shrunkAndConfirmed(t *testing.T, p *plan.Plan) *Outcome {
	t.Helper()
	testenv.Docker(t)
	found, err := run.Simulate(t.Context(), p, filepath.Join(t.TempDir(), "found"), sim.Limits{})
	if err != nil {
		t.Fatal(err)
	}
	small, err := Run(t.Context(), found.Dir, Options{Budget: time.Hour, Out: filepath.Join(t.TempDir(), "small")})
	if err != nil {
		t.Fatal(err)
	}
	confirmed, err := store.ReadResult(filepath.Join(small.Dir, confirmedDir))
	if err != nil || confirmed.Setting.Engine != store.Containers || !violates(confirmed, small.Check) {
		t.Errorf("%s: %+v, %v", small.Confirmation, confirmed, err)
	}
	return small
}

func TestSlowASimulatedResultIsConfirmedOnContainers(t *testing.T) {
	testenv.Slow(t)
	shrunkAndConfirmed(t, drawn(t, "amnesia"))
}
