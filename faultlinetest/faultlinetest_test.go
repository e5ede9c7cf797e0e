package faultlinetest

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// A spy notes the failure of a test in place of failing it.
type spy struct {
	testing.TB
	failure, log string
}

func (s *spy) Logf(format string, args ...any) { s.log += fmt.Sprintf(format, args...) }

func (s *spy) Errorf(format string, args ...any) { s.failure = fmt.Sprintf(format, args...) }

func (s *spy) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	runtime.Goexit()
}

func TestOnlyAPassPasses(t *testing.T) {
	for verdict, want := range map[checker.Verdict]bool{checker.Pass: false, checker.Violation: true, checker.Inconclusive: true} {
		watched := &spy{TB: t}
		checks := []checker.Check{{Name: "a", Verdict: verdict, Detail: "the reason"}}
		conclude(watched, &faultline.Result{Verdict: verdict, Checks: checks, Saved: new(store.Result)})
		if got := strings.Contains(watched.failure, "the reason"); got != want {
			t.Errorf("%s: the failure is %q", verdict, watched.failure)
		}
	}
}

func TestAPassTellsItsCountsAndAFailureItsWitness(t *testing.T) {
	saved := &store.Result{
		Ops: store.Ops{OK: 70, Fail: 2, Info: 1}, ByOperation: []checker.Count{{Name: "acquire", OK: 30}},
		Faults: map[plan.Fault]int{plan.Kill: 4},
	}
	watched := &spy{TB: t}
	conclude(watched, &faultline.Result{Verdict: checker.Pass, Saved: saved})
	sample.InOrder(t, watched.log, "pass", "70 ok, 2 failed, 1 unknown", "acquire", "30 ok", "4 kill")

	witness := &checker.Witness{Key: history.Int(3), Ops: []checker.Op{
		{Process: 5, Node: "n2", F: "acquire", Custom: true, Input: history.Int(6), Output: history.Int(4711), Line: 8, EndLine: 9},
	}}
	checks := []checker.Check{{Name: "linearizable", Verdict: checker.Violation, Witness: witness}}
	conclude(watched, &faultline.Result{Verdict: checker.Violation, Checks: checks, Saved: saved})
	sample.InOrder(t, watched.failure, "70 ok", "on key 3", "lines 8-9", "process 5 at n2", "acquire(6) -> 4711")
}

func TestARunThatCannotStartFails(t *testing.T) {
	watched := &spy{TB: t}
	var test sync.WaitGroup
	test.Go(func() { Run(watched, faultline.Config{System: "ectd"}) })
	test.Wait()
	if !strings.Contains(watched.failure, `did you mean "etcd"`) {
		t.Errorf("the failure is %q", watched.failure)
	}
}
