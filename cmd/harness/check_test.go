package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

const staleRead = `; a stale read
{:process 0, :type :invoke, :f :write, :value [7 1]}
{:process 0, :type :ok, :f :write, :value [7 1]}
{:process 0, :type :invoke, :f :write, :value [7 2]}
{:process 0, :type :ok, :f :write, :value [7 2]}
{:process 1, :type :invoke, :f :read, :value [7 nil]}
{:process 1, :type :ok, :f :read, :value [7 1]}
`

func runCheck(t *testing.T, code int, stdin string, args ...string) string {
	t.Helper()
	var out strings.Builder
	if got := Main(append([]string{"check"}, args...), strings.NewReader(stdin), &out, &out); got != code {
		t.Fatalf("check %v exited %d, want %d:\n%s", args, got, code, &out)
	}
	return out.String()
}

func TestCheckExplainsAViolation(t *testing.T) {
	const want = `VIOLATION: linearizable: on key 7, the read on line 6 returned 1, but before it began the write on line 4 had replaced that with 2, and nothing could have put it back

  linearizable  violation

  operations    3 ok, 0 failed, 0 unknown
    read        1 ok, 0 failed, 0 unknown
    write       2 ok, 0 failed, 0 unknown

Conflicting calls on key 7:
  lines 2-3  process 0  write(1) -> ok
  lines 4-5  process 0  write(2) -> ok
  lines 6-7  process 1  read() -> 1
`
	for _, name := range checkerNames {
		if got := runCheck(t, exit.Violation, staleRead, "-", "--checker", name); got != want {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestCheckOut(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	runCheck(t, exit.BadInput, staleRead+"{:process 5 :type :ok :f :read}", "-", "--out", dir)
	if _, err := os.Stat(dir); err == nil {
		t.Error("bad input leaves a folder behind")
	}
	printed := runCheck(t, exit.Violation, staleRead, "-", "--out", dir, "--json")
	if saved, _ := os.ReadFile(filepath.Join(dir, store.ResultFile)); string(saved) != printed {
		t.Errorf("--json printed\n%s\nbut saved\n%s", printed, saved)
	}
	if page, _ := os.ReadFile(filepath.Join(dir, store.ReportFile)); !strings.Contains(string(page), "PartialLinearizations") {
		t.Error("the report lacks Porcupine's picture")
	}
	runCheck(t, exit.BadInput, "", "-", "--out", dir)
	runCheck(t, exit.Violation, "", dir)
}

func TestCheckRemembersTheInitialValue(t *testing.T) {
	const readsZero = "0 :invoke :read nil\n0 :ok :read 0\n"
	dir := t.TempDir()
	runCheck(t, exit.Violation, readsZero, "-")
	runCheck(t, exit.Pass, readsZero, "-", "--initial", "0", "--out", dir)
	runCheck(t, exit.Pass, "", dir)
}

func TestCheckArguments(t *testing.T) {
	runCheck(t, exit.Inconclusive, "", "-")
	for _, args := range []string{
		"", "a b", "no-such-file", "- --model nope", "- --checker knossos", "- --timeout 0s", "- --memory 0", "- --initial zero",
		"- --order index", "- --nil-reads yes",
	} {
		runCheck(t, exit.BadInput, staleRead, strings.Fields(args)...)
	}
}

func TestPrintResultDefusesText(t *testing.T) {
	var out strings.Builder
	printResult(&out, &store.Result{
		Verdict: checker.Violation, Faults: map[plan.Fault]int{plan.Kill: 2}, Reproduce: []string{"harness", "replay", "my run; ls"},
		Checks: []checker.Check{{Name: "termination", Verdict: checker.Violation, Detail: "\x1b[2J", Witness: &checker.Witness{
			Key: history.Int(1), Ops: []checker.Op{{F: "propose", Input: history.Text("\u202e"), Node: "n\r1", Line: 9, Unknown: true}},
		}}},
	}, t.TempDir())
	for _, want := range []string{`termination: \x1b[2J`, "2 kill", `line 9  process 0 at n\r1  propose("\u202e") -> ?`, "harness replay 'my run; ls'"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%s is missing from:\n%s", want, &out)
		}
	}
}
