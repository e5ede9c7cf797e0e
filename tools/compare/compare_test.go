package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/plan"
)

func TestFromTimesToTableAndPlot(t *testing.T) {
	trial, err := newTrial(consensus.TwoStepObject, "../../examples/latency/seven-regions.csv", 10)
	if err != nil {
		t.Fatal(err)
	}
	var timings []timing
	for _, step := range trial.plan.Steps {
		if call := step.Call; call != nil {
			timings = append(timings, timing{key: call.Key, node: plan.NodeIndex(call.Node), took: 200 * time.Millisecond})
		}
	}
	rows, err := trial.rows(timings)
	if err != nil {
		t.Fatal(err)
	}
	// With two down, Tokyo, Sao Paulo and Sydney need each other, and 200 ms is
	// within two steps for all. With none down, Washington and Tokyo have nearer quorums.
	regions := append(trial.matrix.Regions, "Dallas")
	text := table(rows, regions)
	for _, want := range []string{
		"no crash** |\n| twostep-object | 5 | 60% | 200 / 200 |",
		"Frankfurt and Washington down** |\n| twostep-object | 5 | 100% | down | down | 200 / 200 | 200 / 200 | 200 / 200 | – |",
	} {
		if strings.Count(text, want) != 2 {
			t.Errorf("want %q twice in\n%s", want, text)
		}
	}
	path := filepath.Join(t.TempDir(), "plot.svg")
	if err := writePlot(path, rows, regions); err != nil {
		t.Fatal(err)
	}
	if svg, _ := os.ReadFile(path); !strings.Contains(string(svg), "5 replicas, 60% two-step") {
		t.Error("the plot lacks its legend")
	}
	if _, err := trial.rows(timings[:len(timings)-1]); err == nil {
		t.Error("a call without an answer was left out in silence")
	}
}
