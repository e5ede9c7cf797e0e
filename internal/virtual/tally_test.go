package virtual

import (
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestASearchPassesOnlyIfMostRunsDo(t *testing.T) {
	tally := newTally(1)
	for i, want := range []checker.Verdict{checker.Pass, checker.Inconclusive, checker.Pass} {
		result := &store.Result{Verdict: want, Checks: []checker.Check{{Name: "linearizable", Verdict: want}}, Setting: new(store.Setting)}
		tally.add(&Trial{Plan: new(plan.Plan), Result: result})
		if got, reason := tally.verdict(false); got != want {
			t.Errorf("after run %d: %s, since %s", i, got, reason)
		}
	}
	if got, _ := tally.verdict(true); got == checker.Pass {
		t.Error("a search that was interrupted passes")
	}
	if !rulesOutPass(&store.Result{Checks: []checker.Check{{Name: "nodes", Verdict: checker.Inconclusive}}}) {
		t.Error("a death is outvoted by other runs")
	}
}

func TestEachKindMustTellInSomeRun(t *testing.T) {
	wasted, telling := nemesis.Evidence{Proved: true, NotServing: true}, nemesis.Evidence{Proved: true}
	for name, c := range map[string]struct {
		kills []nemesis.Evidence
		want  checker.Verdict
	}{
		"in none":            {[]nemesis.Evidence{wasted, wasted, {Missed: true}}, checker.Inconclusive},
		"in one":             {[]nemesis.Evidence{wasted, telling, {Missed: true}}, checker.Pass},
		"most have no proof": {[]nemesis.Evidence{{}, telling, {}}, checker.Inconclusive},
	} {
		tally := newTally(1)
		for _, e := range c.kills {
			e.Fault = plan.Kill
			check := checker.FaultsCheck(1, []checker.Strike{{Kind: "kill", Proved: e.Proved, Missed: e.Missed, NotServing: e.NotServing}}, true)
			result := &store.Result{Verdict: check.Verdict, Checks: []checker.Check{check}, Evidence: []nemesis.Evidence{e}, Setting: new(store.Setting)}
			tally.add(&Trial{Plan: &plan.Plan{Steps: []plan.Step{{Fault: plan.Kill}}}, Result: result})
		}
		if got, reason := tally.verdict(false); got != c.want {
			t.Errorf("%s: %s, since %s", name, got, reason)
		}
	}
}
