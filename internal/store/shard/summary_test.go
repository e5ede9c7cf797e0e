package shard

import (
	"testing"

	"github.com/faultline-harness/faultline/checker"
)

func TestACanaryIsExcusedOnlyTheChecksThatItNames(t *testing.T) {
	cell := Cell{Canary: true, Check: "linearizable", MayFail: "restart"}
	for _, want := range []struct {
		violated       []string
		caught, failed bool
	}{
		{[]string{"linearizable", "restart"}, true, false},
		{[]string{"restart"}, false, false},
		{[]string{"linearizable", "termination"}, true, true},
		{[]string{"linearizable", "termination", "restart"}, true, false},
		{[]string{"linearizable", "nodes", "restart"}, true, true},
	} {
		outcome := &Outcome{Verdict: checker.Violation, Violated: want.violated}
		if caught, failed := cell.Caught(outcome), cell.Failed(outcome); caught != want.caught || failed != want.failed {
			t.Errorf("%v: caught %v, failed %v", want.violated, caught, failed)
		}
	}
	cell.MayFail = "termination"
	if !cell.Failed(&Outcome{Verdict: checker.Violation, Violated: []string{"linearizable", "termination", "restart"}}) {
		t.Error("an excuse for termination must not cover restart")
	}
}

func TestACanaryMayNameSeveralChecksThatMayFail(t *testing.T) {
	cell := Cell{Canary: true, Check: "linearizable", MayFail: "restart, termination"}
	for _, want := range []struct {
		violated       []string
		caught, failed bool
	}{
		{[]string{"linearizable", "termination"}, true, false},
		{[]string{"linearizable", "restart"}, true, false},
		{[]string{"termination"}, false, false},
		{[]string{"linearizable", "nodes"}, true, true},
	} {
		outcome := &Outcome{Verdict: checker.Violation, Violated: want.violated}
		if caught, failed := cell.Caught(outcome), cell.Failed(outcome); caught != want.caught || failed != want.failed {
			t.Errorf("%v: caught %v, failed %v", want.violated, caught, failed)
		}
	}
}
