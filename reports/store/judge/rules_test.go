package judge

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// calls spells so many equal calls on a key that holds nothing.
func calls(times int, f, value, outcome, reason string) string {
	const event = `{"process":0,"type":%q,"f":%q,"key":1,"value":%s,"error":%q}` + "\n"
	return strings.Repeat(fmt.Sprintf(event+event, "invoke", f, value, "", outcome, f, value, reason), times)
}

func TestAnOperationThatNeverSucceeded(t *testing.T) {
	scripted, busy := ForPlan(&plan.Plan{}), ForPlan(&plan.Plan{Workload: plan.Workload{Clients: 4}})
	const healed = `{"process":"nemesis","type":"info","f":"healed","value":5}` + "\n"
	reads, noCAS := calls(30, "read", "null", "ok", ""), calls(30, "cas", "[1,2]", "fail", "not implemented")
	for name, c := range map[string]struct {
		file    string
		options checker.Options
		verdict checker.Verdict
		says    string
	}{
		"no cas": {noCAS, busy, checker.Inconclusive, `no cas succeeded in 30 calls, so that operation was not tested; ` +
			`the commonest error was "not implemented". Mend the client, or if the system has no cas, run it with --workload read-write`},
		"refused writes":         {calls(5, "write", "1", "fail", "read only"), busy, checker.Inconclusive, "read only"},
		"only mismatches":        {calls(20, "cas", "[1,2]", "fail", "mismatch"), busy, checker.Inconclusive, "20 reported a mismatch"},
		"a few mismatches":       {calls(19, "cas", "[1,2]", "fail", "mismatch"), busy, checker.Pass, "no cas succeeded"},
		"a few errors":           {calls(4, "write", "1", "fail", "down"), busy, checker.Pass, "no write succeeded"},
		"one success":            {noCAS + calls(1, "cas", "[null,2]", "ok", ""), busy, checker.Pass, ""},
		"a script":               {noCAS, scripted, checker.Pass, "no cas succeeded"},
		"another tool's history": {noCAS, checker.Options{}, checker.Pass, "no cas succeeded"},
		"ours, without its plan": {noCAS + healed, checker.Options{}, checker.Inconclusive, "read-write"},
	} {
		if check := mustStream(t, reads+c.file, c.options).Checks[0]; check.Verdict != c.verdict || !strings.Contains(check.Detail, c.says) {
			t.Errorf("%s: %+v", name, check)
		}
	}
}

func TestMismatchesOfFormat1AreTrustedByClient(t *testing.T) {
	for _, c := range []struct {
		format int
		client string
		want   checker.Verdict
	}{
		{1, "builtin: etcd", checker.Violation},
		{1, "builtin: nats-kv", checker.Pass},
		{1, "program: [python3, client.py]", checker.Inconclusive},
		{2, "program: [python3, client.py]", checker.Violation},
	} {
		dir := t.TempDir()
		save(t, calls(1, "write", "1", "ok", "")+calls(1, "cas", "[1,2]", "fail", "mismatch"), dir, store.HistoryFile)
		save(t, "client:\n  "+c.client, dir, keptSystemFile)
		if err := store.WriteResult(dir, &store.Result{Format: c.format}); err != nil {
			t.Fatal(err)
		}
		for _, path := range []string{dir, filepath.Join(dir, store.HistoryFile)} {
			if result, err := Order("").Path(t.Context(), path, checker.Options{}); err != nil || result.Verdict != c.want {
				t.Errorf("%+v: %+v, %v", c, result, err)
			}
		}
	}
}

func TestTheCheckOfAGoModelIsKept(t *testing.T) {
	dir := t.TempDir()
	save(t, calls(1, "take", "1", "ok", ""), dir, store.HistoryFile)
	recorded := checker.Check{Name: "linearizable", Verdict: checker.Violation, Custom: "tickets"}
	if err := store.WriteResult(dir, &store.Result{Format: 2, Checks: []checker.Check{recorded}}); err != nil {
		t.Fatal(err)
	}
	if result, err := Run(t.Context(), dir, checker.Options{}); err != nil || result.Verdict != checker.Violation || result.Ops.OK != 1 {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestARunThatHardlyServedIsNoPassHoweverItIsNamed(t *testing.T) {
	at := func(second int, outcome string) string {
		const event = `{"process":0,"type":%q,"f":"write","key":1,"value":1,"time":%d}` + "\n"
		return strings.Repeat(fmt.Sprintf(event+event, "invoke", second*1e9, outcome, second*1e9), 100)
	}
	const healed = `{"process":"nemesis","type":"info","f":"healed","value":5,"time":21000000000}` + "\n"
	dir := t.TempDir()
	save(t, at(1, "ok")+at(2, "fail")+at(20, "ok")+healed, dir, store.HistoryFile)
	p := &plan.Plan{
		Format: plan.Format, System: plan.System{Name: "etcd", Nodes: 1}, Duration: 1e9,
		Workload: plan.Workload{Name: "register", Clients: 1, Timeout: 1e9, Recovery: 1e9},
	}
	if err := p.Write(filepath.Join(dir, store.PlanFile)); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{dir, filepath.Join(dir, store.HistoryFile)} {
		result, err := Order("").Path(t.Context(), path, checker.Options{})
		unfair := func(check checker.Check) bool { return strings.Contains(check.Detail, "served for only 9%") }
		if err != nil || !slices.ContainsFunc(result.Checks, unfair) {
			t.Errorf("%s: %+v, %v", path, result, err)
		}
	}
}
