package run

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
)

func TestARigKeepsItsAgentsAndNoData(t *testing.T) {
	testenv.Docker(t)
	t.Parallel()
	path := filepath.Join(t.TempDir(), "plan.json")
	text := `{"format": 1, "seed": 1, "system": {"name": "twostep-object", "nodes": 3, "e": 1, "f": 1},
		"workload": {"name": "script", "clients": 0, "timeout": "20s", "recovery": "30s"}, "duration": "200ms", "steps": [
		{"at": "0s", "call": {"node": "n2", "f": "propose", "key": 1, "value": 1}},
		{"at": "20ms", "for": "20ms", "fault": "partition", "wait": true, "links": [{"from": ["n1"], "to": ["n3"], "cut": true}]},
		{"at": "60ms", "for": "20ms", "fault": "power", "wait": true, "nodes": ["n1"]}]}`
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	p, subject, err := setup.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	rig := new(Rig)
	defer rig.Close()
	first := executeOnRig(t, rig, p, subject)
	// Had a replica kept its data, it would answer 1, which nobody proposes in the second run.
	p.Steps[0].Call.Value = 2
	second := executeOnRig(t, rig, p, subject)
	if first.Setting.ID != second.Setting.ID {
		t.Errorf("the second run had agents of its own: %s, then %s", first.Setting.ID, second.Setting.ID)
	}
	if err := rig.Close(); err != nil {
		t.Fatal(err)
	}
	if err := docker.NothingLeft(second.Setting.ID); err != nil {
		t.Error(err)
	}
}

func executeOnRig(t *testing.T, rig *Rig, p *plan.Plan, subject *systems.Subject) *store.Result {
	t.Helper()
	outcome, err := rig.Execute(t.Context(), p, subject, Options{Out: filepath.Join(t.TempDir(), "run")})
	if err != nil {
		t.Fatal(err)
	}
	if outcome.Result.Verdict != checker.Pass {
		t.Fatalf("%+v", outcome.Result.Checks)
	}
	return outcome.Result
}
