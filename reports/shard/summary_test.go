package shard

import (
	"testing"

	"github.com/faultline-harness/faultline/checker"
)

func TestACanaryIsExcusedOnlyTheChecksThatItNames(t *testing.T) {
	for _, want := range []struct {
		mayFail        string
		violated       []string
		caught, failed bool
	}{
		{"restart", []string{"linearizable", "restart"}, true, false},
		{"restart", []string{"restart"}, false, false},
		{"restart", []string{"linearizable", "assertions", "restart"}, true, false},
		{"restart", []string{"linearizable", "assertions"}, true, true},
		{"restart", []string{"linearizable", "termination"}, true, true},
		{"restart", []string{"linearizable", "termination", "restart"}, true, false},
		{"restart", []string{"linearizable", "nodes", "restart"}, true, true},
		{"termination", []string{"linearizable", "termination", "restart"}, true, true},
		{"restart, termination", []string{"linearizable", "termination"}, true, false},
		{"restart, termination", []string{"linearizable", "restart"}, true, false},
		{"restart, termination", []string{"termination"}, false, false},
		{"restart, termination", []string{"linearizable", "nodes"}, true, true},
	} {
		cell := Cell{Canary: true, Check: "linearizable", MayFail: want.mayFail}
		outcome := &Outcome{Verdict: checker.Violation, Violated: want.violated}
		if caught, failed := cell.Caught(outcome), cell.Failed(outcome); caught != want.caught || failed != want.failed {
			t.Errorf("may_fail %q, violated %v: caught %v, failed %v", want.mayFail, want.violated, caught, failed)
		}
	}
}
