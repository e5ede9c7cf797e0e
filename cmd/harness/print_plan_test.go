package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestTheTerminalShowsTheKnobsAndTheShapesThatWereLeftOut(t *testing.T) {
	dir := t.TempDir()
	p := plan.Plan{
		System: plan.System{Name: "s", Nodes: 3}, Workload: plan.Workload{Name: "w", Timeout: 1, Recovery: 1}, Duration: 1,
		Knobs: plan.Knobs{"snapshot": "5", "batch": "a\nb"},
	}
	if err := p.Write(filepath.Join(dir, store.PlanFile)); err != nil {
		t.Fatal(err)
	}
	var shown strings.Builder
	printResult(&shown, &store.Result{Evidence: []nemesis.Evidence{{Fault: plan.Kill, Label: "leader", Proved: true}}}, dir)
	for _, want := range []string{"left out      the shapes kill (all, one, minority, majority)\n", `knobs         batch=a\nb, snapshot=5`} {
		if !strings.Contains(shown.String(), want) {
			t.Errorf("no %q in\n%s", want, &shown)
		}
	}
}
