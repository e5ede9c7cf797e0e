package run

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/flawed"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// runStallPlan runs a checked-in plan in dir, on the system that a file's text describes.
func runStallPlan(t *testing.T, dir, name, system string) *Outcome {
	t.Helper()
	p, err := plan.Read(filepath.Join("testdata", "flaws", name))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, name)
	if err := errors.Join(os.WriteFile(filepath.Join(dir, p.System.File), []byte(system), 0o644), p.Write(path)); err != nil {
		t.Fatal(err)
	}
	p, s, err := setup.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	outcome, err := Execute(t.Context(), p, s, Options{Out: filepath.Join(t.TempDir(), "run")})
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%+v", outcome.Result.Evidence)
	return outcome
}

const hastyServer = `
nodes: 1
binary: ./hasty
port: 8080
user: nobody
client:
  http:
    read: {path: "/{{.Key}}"}
    write: {method: POST, path: "/{{.Key}}/{{.Value}}"}
`

func TestAStalledThreadShowsAHastyAnswerAndTheSoundTwinPasses(t *testing.T) {
	testenv.Docker(t)
	t.Parallel()
	for flaw, want := range map[bool]checker.Verdict{true: checker.Violation, false: checker.Pass} {
		t.Run(string(want), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			build := exec.CommandContext(t.Context(), "go", "build", "-tags", "netgo", "-o", dir, "../testkit/flawed/hasty")
			if output, err := build.CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
			outcome := runStallPlan(t, dir, "stall.json", hastyServer+"args: [--flaw="+strconv.FormatBool(flaw)+"]")
			if result := outcome.Result; result.Verdict != want || checkOf(result, "linearizable").Verdict != want || result.Faults[plan.Stall] != 1 {
				t.Errorf("%+v", result.Checks)
			}
			sample.InOrder(t, sample.Read(t, outcome.Dir, store.ReportFile), "1 stop of 1 thread")
		})
	}
}

func TestSlowAStallComposesWithTheFaultsThatStopOrTraceANode(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	result := runStallPlan(t, buildFlawed(t), "stall-composed.json", flawed.File(plan.Clock, false)).Result
	// The check faults is left out: it rightly says that the other faults struck a system that was not serving.
	for _, name := range []string{"linearizable", "termination", "nodes", "harness"} {
		if check := checkOf(result, name); check.Verdict != checker.Pass {
			t.Errorf("%+v", check)
		}
	}
	for _, evidence := range result.Evidence {
		if !evidence.Proved {
			t.Errorf("not proved: %+v", evidence)
		}
	}
}
