package faultline_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/workloads"
)

// A flatterable client is vain while the fault flatter holds.
type flatterable struct {
	vain
	flattered *atomic.Bool
}

func (f flatterable) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	if f.flattered.Load() {
		return f.vain.Invoke(ctx, op)
	}
	return f.Client.Invoke(ctx, op)
}

// withFlattery returns the code of a run that fails only under its custom fault.
func withFlattery() faultline.Config {
	flattered := new(atomic.Bool)
	set := func(to bool) nemesis.Act {
		return func(_ context.Context, victim nemesis.Victim) (string, error) {
			flattered.Store(to)
			return "heard " + victim.Args["word"], nil
		}
	}
	return faultline.Config{
		CustomFaults: []*nemesis.Kind{
			{Name: "flatter", Args: map[string][]string{"word": {"<fine>"}}, Inject: nemesis.OnEachNode(set(true), set(false))},
		},
		Client: func(target workloads.Target) (workloads.Client, error) {
			client, err := replica.NewClient(target)
			return flatterable{vain{client}, flattered}, err
		},
	}
}

func TestSlowACustomFaultIsShrunkAndItsFolderOpensWithoutTheCode(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	const second = plan.Duration(time.Second)
	config := withFlattery()
	config.Out = filepath.Join(t.TempDir(), "found")
	config.CustomPlan = &plan.Plan{
		System: plan.System{Name: "twostep-object", Nodes: 3, E: 1, F: 1}, Workload: plan.Workload{Clients: 2}, Duration: 2 * second,
		Steps: []plan.Step{
			{For: second / 2, Fault: plan.Kill, Nodes: []string{"n3"}},
			{At: second, For: second, Fault: "flatter", Nodes: []string{"n1"}, Args: map[string]string{"word": "<fine>"}},
		},
	}
	found, err := faultline.Run(t.Context(), config)
	if err != nil || found.Verdict != checker.Violation || found.Saved.Faults["flatter"] != 1 {
		t.Fatalf("%+v, %v", found, err)
	}

	alone, err := judge.File(t.Context(), filepath.Join(found.Dir, store.HistoryFile), checker.Options{})
	if err != nil || alone.Faults["flatter"] != 1 {
		t.Errorf("judged again: %+v, %v", alone, err)
	}
	if err := reports.WriteRun(found.Dir); err != nil {
		t.Error(err)
	}
	if page, _ := os.ReadFile(filepath.Join(found.Dir, store.ReportFile)); !strings.Contains(string(page), "n1 heard &lt;fine&gt;") {
		t.Error("the page lacks the fault's evidence")
	}
	_, err = faultline.Replay(t.Context(), faultline.Config{Plan: found.Dir}, 1)
	if err == nil || !strings.Contains(err.Error(), `"flatter" is a custom fault`) {
		t.Errorf("a replay without the code: %v", err)
	}

	config.CustomPlan, config.Plan, config.Out = nil, found.Dir, filepath.Join(t.TempDir(), "small")
	small, err := faultline.Shrink(t.Context(), config, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	p, err := plan.Read(filepath.Join(small.Dir, store.PlanFile), nemesis.CheckRecorded)
	if err != nil || !slices.Equal(p.Faults(), []plan.Fault{"flatter"}) {
		t.Errorf("the shrunk plan is %+v, %v", p, err)
	}
}
