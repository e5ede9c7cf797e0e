package run

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// The plan compacts a log, writes, and kills. It also compacts, and ends another action, while the node is down.
func TestSlowAnActionCatchesItsFlawAndPassesTheSoundTwin(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := buildFlawed(t)
	sample.Must(t, os.CopyFS(dir, os.DirFS("testdata/actions")))
	execute := func(name string, change func(*plan.Plan)) (*store.Result, string) {
		p, err := plan.Read(filepath.Join(dir, "plan.json"))
		sample.Must(t, err)
		change(p)
		sample.Must(t, p.Write(filepath.Join(dir, name+".json")))
		p, s, err := setup.Load(filepath.Join(dir, name+".json"))
		sample.Must(t, err)
		outcome, err := Execute(t.Context(), p, s, Options{Out: filepath.Join(dir, name)})
		sample.Must(t, err)
		return outcome.Result, outcome.Dir
	}

	flawed, folder := execute("flawed", func(*plan.Plan) {})
	if checkOf(flawed, "linearizable").Verdict != checker.Violation {
		t.Errorf("the plan missed the flaw: %+v\n%+v", flawed.Checks, flawed.Evidence)
	}
	if _, s, err := setup.Load(folder); err != nil || s.Knobs["flaw"] != "compact" {
		t.Errorf("its folder does not replay with its knobs: %v", err)
	}
	if page := sample.Read(t, filepath.Join(folder, store.ReportFile)); !strings.Contains(page, "flaw=compact") {
		t.Error("the page does not show the knobs")
	}
	sound, _ := execute("sound", func(p *plan.Plan) { p.Knobs = nil })
	if sound.Verdict != checker.Pass || sound.Faults["compact"] != 1 || sound.Faults["mark"] != 1 {
		t.Errorf("the sound twin: %+v\n%+v", sound.Checks, sound.Evidence)
	}
	idle, _ := execute("idle", func(p *plan.Plan) { p.Knobs, p.Steps, p.Steps[1].Fault = nil, p.Steps[:3], "absent" })
	if idle.Verdict != checker.Inconclusive || !strings.Contains(checkOf(idle, "faults").Detail, "404") {
		t.Errorf("an action that never succeeded: %+v", idle.Checks)
	}
}
