package nemesis

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/plan"
)

func TestAtOneMomentFaultsEndFirstAndCallsComeLast(t *testing.T) {
	steps := []plan.Step{
		{At: 5, Call: &plan.Call{}},
		{At: 5, For: 1, Fault: plan.Kill},
		{At: 1, For: 4, Fault: plan.Pause},
	}
	want := []Edge{{1, 2, false}, {5, 2, true}, {5, 1, false}, {5, 0, false}, {6, 1, true}}
	if diff := cmp.Diff(want, Edges(nil, steps)); diff != "" {
		t.Error(diff)
	}
}

func TestOpenFaultsCompose(t *testing.T) {
	slow := plan.Link{From: []string{"n10"}, To: []string{"n2"}, Effect: plan.Effect{Delay: 3}}
	open := []plan.Step{
		{Fault: plan.Pause, Nodes: []string{"n1", "n2"}},
		{Fault: plan.Power, Nodes: []string{"n2", "n3"}},
		{Fault: plan.Delay, Links: []plan.Link{slow, slow}},
	}
	states := map[string]State{"n1": {Frozen: true}, "n2": {Down: true, Frozen: true}, "n3": {Down: true}, "n10": {}}
	for node, want := range states {
		if got := Builtin().NodeState(open, node); got != want {
			t.Errorf("%s is %+v, and should be %+v", node, got, want)
		}
	}
	p := &plan.Plan{System: plan.System{Nodes: 10}, Latency: []plan.Link{slow}}
	if got := LinkState(p, open)[9][1].Delay; got != 9 {
		t.Errorf("three delays of 3ns came to %v", got)
	}
	if diff := cmp.Diff([]string{"n2", "n10"}, Targets(open[2])); diff != "" {
		t.Error(diff)
	}
}
