package bench

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// Each fault strikes the node that next syncs a file. The target is a median of 5 ms from the event to the effect.
func BenchmarkEventToEffect(b *testing.B) {
	const rounds, turn = 9, plan.Duration(1500 * time.Millisecond)
	kinds := []plan.Fault{plan.Kill, plan.Pause, plan.Partition}
	p := plan.Plan{
		Format: plan.Format, Seed: 1, System: plan.System{Name: "twostep-object", Nodes: 3, E: 1, F: 1},
		Workload: plan.Workload{Name: "consensus", Clients: 2, Timeout: turn, Recovery: 20 * turn},
		Duration: turn * plan.Duration(rounds*len(kinds)+1), Patience: 20 * turn,
	}
	for i := range rounds * len(kinds) {
		step := plan.Step{
			At: turn * plan.Duration(i+1), For: turn / 10, Fault: kinds[i%len(kinds)], Nodes: []string{"n1"},
			When: &plan.Await{Event: string(plan.OnSync), Within: turn / 2, As: "n1"},
		}
		if others := []string{"n2", "n3"}; step.Fault == plan.Partition {
			cut := plan.Effect{Cut: true}
			step.Nodes, step.Links = nil, []plan.Link{{From: step.Nodes, To: others, Effect: cut}, {From: others, To: step.Nodes, Effect: cut}}
		}
		p.Steps = append(p.Steps, step)
	}
	path := filepath.Join(b.TempDir(), "plan.json")
	must(b, p.Write(path))
	reactions := map[plan.Fault][]plan.Duration{}
	for _, e := range passingRun(b, "--plan", path).Evidence {
		if !e.When.Missed() {
			reactions[e.Fault] = append(reactions[e.Fault], e.When.Reaction)
		}
	}
	for _, kind := range kinds {
		b.ReportMetric(median(reactions[kind]).Std().Seconds()*1000, string(kind)+"-ms")
	}
}
