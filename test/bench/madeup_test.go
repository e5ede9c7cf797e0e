package bench

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/synthetic"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

const (
	eventsPerSecond = 20_000
	nodes           = 5
)

// makeRun makes up the folder of a run with a kill each second and a violation,
// so that its page has a witness and a picture too.
func makeRun(ctx context.Context, dir string, calls int) error {
	events := slices.Collect(synthetic.Events(synthetic.Options{
		Seed: 1, Model: "consensus", Ops: calls, Clients: 20, OpsPerKey: 5, Unknown: 0.01, Stale: true,
	}))
	for i := range events {
		events[i].Time = time.Duration(i) * time.Second / eventsPerSecond
		events[i].Node = plan.NodeName(int(events[i].Process) % nodes)
	}
	second := plan.Duration(time.Second)
	p := &plan.Plan{
		Format: plan.Format, Duration: plan.Duration(len(events)/eventsPerSecond+1) * second,
		System:   plan.System{Name: "paxos", Nodes: nodes, F: 2, Delta: second / 50},
		Workload: plan.Workload{Name: "consensus", Clients: 20, Timeout: second, Recovery: second},
	}
	path := filepath.Join(dir, store.HistoryFile)
	if err := history.Write(path, events); err != nil {
		return err
	}
	result, err := judge.File(ctx, path, judge.ForPlan(p))
	if err != nil {
		return err
	}
	if result.Verdict != checker.Violation {
		return errors.New("the made-up history has no violation, so its page would be too easy")
	}
	for at := plan.Duration(0); at < p.Duration; at += second {
		step := plan.Step{At: at, For: second / 2, Fault: plan.Kill, Nodes: []string{plan.NodeName(len(p.Steps) % nodes)}}
		result.Evidence = append(result.Evidence, nemesis.Evidence{
			Step: len(p.Steps), Fault: step.Fault, Nodes: step.Nodes, Start: at, End: at + step.For,
			Asked: "SIGKILL", Measured: "ended with status 137", Proved: true,
		})
		p.Steps = append(p.Steps, step)
	}
	return errors.Join(p.Write(filepath.Join(dir, store.PlanFile)), store.WriteResult(dir, result))
}
