package judge

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/synthetic"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

const (
	valid = `{"process":0,"type":"invoke","f":"propose","key":1,"value":4,"node":"n1"}
{"process":0,"type":"ok","f":"propose","key":1,"value":4,"node":"n1"}
{"process":"nemesis","type":"info","f":"kill","value":["n1"]}
{"process":"nemesis","type":"info","f":"restart","value":["n1"]}
{"process":"nemesis","type":"info","f":"healed","value":1000}
{"process":"nemesis","type":"info","f":"end"}
`
	invalid = "0 :invoke :read nil\n0 :ok :read 1\n"
)

func save(t *testing.T, content string, path ...string) {
	t.Helper()
	file := filepath.Join(path...)
	if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, []byte(content), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func mustStream(t *testing.T, file string, options checker.Options) *store.Result {
	t.Helper()
	result, err := Order("").Stream(t.Context(), "h", strings.NewReader(file), options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func checkNames(result *store.Result) string {
	var names []string
	for _, check := range result.Checks {
		names = append(names, check.Name)
	}
	return strings.Join(names, " ")
}

func TestOurMarks(t *testing.T) {
	result := mustStream(t, valid+`{"process":1,"ty`, checker.Options{})
	if !strings.Contains(result.Checks[0].Detail, "line 7, the last, is cut off") || checkNames(result) != "linearizable termination" {
		t.Errorf("%+v", result.Checks)
	}
	result.Checks = nil
	want := &store.Result{Format: store.ResultFormat, Verdict: checker.Pass, Ops: store.Ops{OK: 1}, Faults: map[plan.Fault]int{plan.Kill: 1}, Instances: 1}
	want.ByOperation, want.ByNode = []checker.Count{{Name: "propose", OK: 1}}, []checker.Count{{Name: "n1", OK: 1}}
	if diff := cmp.Diff(want, result); diff != "" {
		t.Error(diff)
	}
}

func TestOurMarksInAnArray(t *testing.T) {
	array := "[" + strings.ReplaceAll(strings.TrimSpace(valid), "\n", ",") + "]"
	if names := checkNames(mustStream(t, array, checker.Options{})); names != "linearizable termination" {
		t.Errorf("checks: %s", names)
	}
}

func TestAnotherNemesisTriggersNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "kept")
	file := "0 :invoke :read nil\n0 :ok :read nil\n:nemesis :info :kill nil\n:nemesis :info :healed 5\n"
	first, err := Keep(dir, func(copier ...checker.Property) (*store.Result, error) {
		return mustStream(t, file, checker.Options{Properties: copier}), nil
	})
	if err != nil {
		t.Fatal(err)
	}
	ofTheCopy, err := File(t.Context(), filepath.Join(dir, store.HistoryFile), checker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, result := range []*store.Result{first, ofTheCopy} {
		if result.Verdict != checker.Pass || len(result.Checks) != 1 || result.Faults == nil || len(result.Faults) != 0 {
			t.Errorf("%+v", result)
		}
	}
}

func TestAlmostNoSuccess(t *testing.T) {
	scripted, busy := ForPlan(&plan.Plan{}), ForPlan(&plan.Plan{Workload: plan.Workload{Clients: 4}})
	for _, c := range []struct {
		ok, fail int
		options  checker.Options
		want     checker.Verdict
	}{
		{2, 0, scripted, checker.Pass}, {1, 9, scripted, checker.Pass}, {1, 10, scripted, checker.Inconclusive},
		{9, 0, busy, checker.Inconclusive}, {10, 0, busy, checker.Pass},
		{99, 5000, busy, checker.Inconclusive}, {100, 5000, busy, checker.Pass},
		{1, 5000, checker.Options{}, checker.Pass}, {0, 1, checker.Options{}, checker.Inconclusive},
	} {
		file := strings.Repeat("0 :invoke :read nil\n0 :ok :read nil\n", c.ok) + strings.Repeat("0 :invoke :read nil\n0 :fail :read nil\n", c.fail)
		if got := mustStream(t, file, c.options).Verdict; got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	if got := mustStream(t, invalid, busy).Verdict; got != checker.Violation {
		t.Errorf("a violation in a short run: got %s", got)
	}
}

func TestEventsAndFileAgree(t *testing.T) {
	events := slices.Collect(synthetic.Events(synthetic.Options{Model: "cas-register", Ops: 6000, Clients: 4, OpsPerKey: 100, Values: 4, Unknown: 0.02}))
	for i := range events {
		if events[i].F == "read" && events[i].Type == history.OK && i%50 == 0 {
			events[i].Value = history.Int(0)
		}
	}
	path := filepath.Join(t.TempDir(), store.HistoryFile)
	if err := history.Write(path, events); err != nil {
		t.Fatal(err)
	}
	want, err := File(t.Context(), path, checker.Options{})
	if err != nil || want.Verdict != checker.Violation {
		t.Fatal(want, err)
	}
	for range 5 {
		got, err := Events(t.Context(), events, checker.Options{})
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Fatal(diff, err)
		}
	}
}

func TestRunKeepsWhatOnlyTheRunKnew(t *testing.T) {
	dir := t.TempDir()
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	_, _ = io.WriteString(zipper, valid)
	zipper.Close()
	save(t, packed.String(), dir, store.HistoryFile+".gz")
	if result, err := Order("").Path(t.Context(), dir, checker.Options{}); err != nil || result.Verdict != checker.Pass {
		t.Fatalf("without result.json: %+v, %v", result, err)
	}
	recorded := &store.Result{Format: 1, Reproduce: []string{"harness", "run"}, Checks: []checker.Check{
		{Name: "linearizable", Verdict: checker.Violation}, {Name: "nodes", Verdict: checker.Inconclusive, Detail: "n2 died"},
	}}
	if err := store.WriteResult(dir, recorded); err != nil {
		t.Fatal(err)
	}
	result, err := Run(t.Context(), dir, checker.Options{})
	if err != nil || result.Verdict != checker.Inconclusive || checkNames(result) != "linearizable termination nodes" || len(result.Reproduce) != 2 {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestJepsenStores(t *testing.T) {
	root := t.TempDir()
	save(t, "", root, "etcd", "1", "jepsen.log")
	save(t, invalid, root, "etcd", "1", "history.txt")
	if result, err := Order("").Path(t.Context(), root, checker.Options{}); err != nil || result.Verdict != checker.Violation {
		t.Errorf("the only test: %+v, %v", result, err)
	}
	save(t, "[]", root, "etcd", "2", "history.edn")
	if _, err := FindHistory(root); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), "2 folders; name one") {
		t.Errorf("two tests: %v", err)
	}
	if err := os.Symlink(filepath.Join("etcd", "2"), filepath.Join(root, "latest")); err != nil {
		t.Fatal(err)
	}
	if path, err := FindHistory(root); path != filepath.Join(root, "latest", "history.edn") {
		t.Errorf("latest: %s, %v", path, err)
	}
	if _, err := FindHistory(t.TempDir()); exit.Code(err) != exit.BadInput {
		t.Errorf("an empty folder: %v", err)
	}
}

func TestASilentPipeDoesNotOutlastTheTimeLimit(t *testing.T) {
	in, out := io.Pipe()
	defer out.Close()
	result, err := Order("").Stream(t.Context(), "h", in, checker.Options{Timeout: time.Millisecond})
	if err != nil || result.Verdict != checker.Inconclusive || !strings.Contains(result.Checks[0].Detail, "time limit") {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestPictureKeepsTextAsText(t *testing.T) {
	witness := mustStream(t, "\n\n"+invalid, checker.Options{}).Checks[0].Witness
	witness.Ops[0].Event, witness.Ops[0].EndEvent = 3, 4
	witness.Ops = append(witness.Ops, checker.Op{Process: 90000, Node: "<b>", F: "write", Input: history.Text("</script><img src=x>"), Line: 1, EndLine: 2})
	page, err := witness.Picture()
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{
		"<img": false, `"ClientId":90000`: false, `"ClientId":1`: true,
		`"StateDescription":"\u0026#34;\u0026lt;/script`: true, `process 90000 \u0026lt;b`: true,
	} {
		if bytes.Contains(page, []byte(text)) != want {
			t.Errorf("%s in the page: want %v", text, want)
		}
	}
	if _, err := (&checker.Witness{Ops: witness.Ops}).Picture(); err == nil {
		t.Error("a witness without a model has a picture")
	}
}

// Any input gets a verdict or is called bad, and both checkers say the same.
func FuzzStream(f *testing.F) {
	f.Add(valid)
	f.Add(invalid)
	f.Add("0 :invoke :cas [1 [nil 2]]\n1 :invoke :write [1 3]\n0 :ok :cas nil\n0 :invoke :read [1 nil]\n0 :ok :read [1 3]\n")
	f.Add("0 :invoke :append \"a\"\n1 :invoke :put \"b\"\n0 :ok :append 0\n0 :invoke :get nil\n0 :ok :get \"ba\"\n")
	f.Fuzz(func(t *testing.T, file string) {
		var verdicts []checker.Verdict
		for _, plain := range []bool{false, true} {
			result, err := Order("").Stream(t.Context(), "h", strings.NewReader(file), checker.Options{Plain: plain, Memory: 16 << 20})
			if err != nil {
				if exit.Code(err) != exit.BadInput {
					t.Fatal(err)
				}
				return
			}
			if _, err := result.JSON(); err != nil || strings.Contains(result.Checks[0].Detail, "a bug in the checker") {
				t.Fatal(result, err)
			}
			verdicts = append(verdicts, result.Checks[0].Verdict)
		}
		if slices.Contains(verdicts, checker.Pass) && slices.Contains(verdicts, checker.Violation) {
			t.Fatalf("the checkers disagree: %v", verdicts)
		}
	})
}
