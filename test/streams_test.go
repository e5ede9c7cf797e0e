package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
)

// runVariant runs a plan from a copy of its folder, in which one file has some text replaced.
func runVariant(t *testing.T, planPath, file, old, replacement string, code int) (runFolder string) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Dir(planPath))); err != nil {
		t.Fatal(err)
	}
	text := readText(t, dir, file)
	mustContain(t, text, old)
	writeAll(t, dir, file, strings.Replace(text, old, replacement, 1))
	harness(t, dir, code, "run", "--plan", filepath.Base(planPath), "--out", "run")
	return filepath.Join(dir, "run")
}

func TestSlowFaultsOnConnectionsCatchTheirFlawsAndPassTheSoundTwins(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	testenv.Program(t, "python3", "python3")
	testenv.Program(t, "pg_ctlcluster", "postgresql")
	for kind, c := range map[plan.Fault]struct{ plan, file, setting, flawed, sound, check, story string }{
		plan.Late:  {"testdata/streams/late.json", "relay.yaml", "none", "late", "none", "linearizable", "has traffic held back"},
		plan.Reset: {"testdata/streams/reset.json", "relay.yaml", "none", "reset", "none", "linearizable", "loses connections"},
		plan.Client: {
			"../examples/payments/pays-twice.json", "compose.yaml", "${RETRY:-blind}", "blind", "keyed", "set-full", "has its clients struck",
		},
	} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			flawed := runVariant(t, c.plan, c.file, c.setting, c.flawed, 1)
			mustJudge(t, readResult(t, flawed), c.check, checker.Violation)
			mustContain(t, readText(t, flawed, "report.html"), c.story)
			if sound := readResult(t, runVariant(t, c.plan, c.file, c.setting, c.sound, 0)); sound.Faults[kind] != 1 {
				t.Errorf("the sound twin did not meet the fault: %+v", sound.Evidence)
			}
		})
	}
}

func TestSlowAStrikeThatMeetsNoTrafficIsMissed(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	testenv.Program(t, "python3", "python3")
	// n1 sends n2 nothing but answers, and this call asks for none.
	run := runVariant(t, "testdata/streams/late.json", "late.json", `"node": "n2", "f": "write"`, `"node": "n1", "f": "write"`, 2)
	mustContain(t, mustJudge(t, readResult(t, run), "faults", checker.Inconclusive).Detail, "never met late")
}
