package run

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

func TestSlowADivergedFollowerIsCaughtAndItsSoundTwinPasses(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	t.Parallel()
	dir := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-tags", "netgo", "-ldflags", "-s", "-o", dir, "./testdata/replicated")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	const digest = "digest: {http: /digest}\n"
	for name, c := range map[string]struct {
		more            string
		flaw, faultless bool
		verdict         checker.Verdict
		says            string
	}{
		"digest":       {more: digest, flaw: true, verdict: checker.Violation, says: "n3 has"},
		"sound-digest": {more: digest, verdict: checker.Pass, says: "n1, n2 and n3 were compared at the end"},
		"turns":        {flaw: true, verdict: checker.Violation, says: "with n3 leading"},
		"sound-turns":  {verdict: checker.Pass, says: "n1, n2 and n3 leading in turn"},
		"no-faults":    {faultless: true, verdict: checker.Pass, says: "was never seen, since a failover is forced only"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, err := plan.Read("testdata/agreement/plan.json")
			system, readErr := os.ReadFile("testdata/agreement/replicated.yaml")
			if err = errors.Join(err, readErr); err != nil {
				t.Fatal(err)
			}
			if p.System.File = name + ".yaml"; c.faultless {
				p.Steps = p.Steps[:1]
			}
			path := filepath.Join(dir, name+".json")
			text := strings.Replace(string(system), "FLAW", strconv.FormatBool(c.flaw), 1) + c.more
			if err := errors.Join(os.WriteFile(filepath.Join(dir, p.System.File), []byte(text), 0o644), p.Write(path)); err != nil {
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
			check := checkOf(outcome.Result, checker.AgreementName)
			if outcome.Result.Verdict != c.verdict || check.Verdict != c.verdict || !strings.Contains(check.Detail, c.says) {
				t.Errorf("want %s and %q: %+v", c.verdict, c.says, outcome.Result.Checks)
			}
			again, err := judge.Run(t.Context(), outcome.Dir, checker.Options{})
			if err != nil || checkOf(again, checker.AgreementName).Detail != check.Detail {
				t.Errorf("judged again: %+v, %v", again, err)
			}
		})
	}
}
