package generator

import (
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

func TestEveryKeyIsAskedAtEveryNodeOnceDataWasHarmed(t *testing.T) {
	for name, count := range map[string]int{"consensus": 2 * keysPerSweep, "register": 60_000} {
		for _, step := range []plan.Step{{Damage: &plan.Damage{}}, {Failure: &plan.DiskFailure{}}, {Fault: plan.Kill}} {
			scripted := plan.Step{Call: &plan.Call{Node: "n1", F: workloads.Read, Key: -7}}
			p := &plan.Plan{Workload: plan.Workload{Name: name, Clients: 6}, Steps: []plan.Step{step, scripted}}
			g, err := New(p, []int{0, 1, 2})
			if err != nil {
				t.Fatal(err)
			}
			unasked := map[place]bool{}
			for _, call := range append(slices.Concat(rounds(g, count)...), Scripted(scripted.Call)) {
				for node := range 3 {
					unasked[place{call.Key, node}] = true
				}
			}
			for calls := g.Sweep(); len(calls) > 0; calls = g.Sweep() {
				for _, call := range calls {
					delete(unasked, place{call.Key, call.Node})
				}
			}
			if sampled := step.Fault == plan.Kill; sampled != (len(unasked) > 0) {
				t.Errorf("%s under %+v left %d places unasked", name, step, len(unasked))
			}
		}
	}
}
