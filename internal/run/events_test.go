package run

import (
	"bytes"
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
)

// eventsPlan copies a checked-in plan and its system into a fresh folder, with pairs of texts replaced in both.
func eventsPlan(t *testing.T, server, name string, replacements ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, file := range []string{name + ".json", "system.yaml"} {
		text, err := os.ReadFile(filepath.Join("testdata", "events", file))
		changed := strings.NewReplacer(replacements...).Replace(string(text))
		if err = errors.Join(err, os.WriteFile(filepath.Join(dir, file), []byte(changed), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	program, err := os.ReadFile(server)
	if err = errors.Join(err, os.WriteFile(filepath.Join(dir, "server"), program, 0o755)); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(dir, name+".json")
}

func TestSlowAKillOnAnEventCatchesAnUnsafeSaveAndPassesTheSoundTwin(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	t.Parallel()
	server := filepath.Join(t.TempDir(), "server")
	build := exec.CommandContext(t.Context(), "go", "build", "-tags", "netgo", "-o", server, "./testdata/events/server")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, c := range []struct {
		plan string
		flaw bool
		want checker.Verdict
	}{{"log", true, checker.Violation}, {"file", true, checker.Violation}, {"file", false, checker.Pass}} {
		t.Run(c.plan+"/flaw="+strconv.FormatBool(c.flaw), func(t *testing.T) {
			p, s, err := setup.Load(eventsPlan(t, server, c.plan, "FLAW", strconv.FormatBool(c.flaw)))
			if err != nil {
				t.Fatal(err)
			}
			outcome, err := Execute(t.Context(), p, s, Options{Out: filepath.Join(t.TempDir(), "run")})
			if err != nil {
				t.Fatal(err)
			}
			result := outcome.Result
			if result.Verdict != c.want || checkOf(result, "nodes").Verdict != checker.Pass || !result.Evidence[0].Proved {
				t.Errorf("%+v\n%+v", result.Checks, result.Evidence)
			}
			page, err := os.ReadFile(filepath.Join(outcome.Dir, "report.html"))
			if err != nil || !bytes.Contains(page, []byte("after the event "+p.Steps[1].When.Event+" came at n1")) {
				t.Errorf("the page does not tell of the event: %v", err)
			}
		})
	}
}

func TestAMistakeInAnEventGetsItsLine(t *testing.T) {
	server, err := exec.LookPath("true")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ old, mistake, place, cause string }{
		{`"event": "second-save"`, `"event": "second-safe"`, "log.json:9:", `did you mean "second-save"`},
		{`, "within": "3s"`, ``, "log.json:9:", "needs a time limit"},
		{`"within": "3s"`, `"within": "4s"`, "log.json:9:", "may last until 4.1s"},
		{`"within": "3s"`, `"within": "3s", "file": "x"`, "log.json:9:", "only an operation on a file"},
		{`"within": "3s"`, `"within": "3s", "as": "n2"`, "log.json:9:", `unknown node "n2"`},
		{`"value": 2}`, `"value": 2}, "until": {"event": "kill", "within": "1s"}`, "log.json:11:", "only a fault"},
		{`^saving 2$`, `saving (`, "system.yaml:7:", "missing closing )"},
		{`^saving 2$`, `x*`, "system.yaml:7:", "matches an empty line"},
		{`second-save:`, `kill:`, "system.yaml:7:", "choose another"},
	} {
		_, _, err := setup.Load(eventsPlan(t, server, "log", c.old, c.mistake))
		if err == nil || !strings.Contains(err.Error(), c.place) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s: %v", c.mistake, err)
		}
	}
}
