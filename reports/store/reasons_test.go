package store

import (
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/checker"
)

func TestAHeldRunGivesThatAsItsReasonUnlessItHasAViolation(t *testing.T) {
	for _, c := range []struct {
		set  checker.Verdict
		held bool
		want []string
	}{
		{checker.Pass, false, []string{"faults", "harness"}},
		{checker.Inconclusive, true, []string{"harness"}},
		{checker.Violation, true, []string{"set"}},
	} {
		checks := []checker.Check{
			{Name: "set", Verdict: c.set}, checker.FaultsCheck(1, nil, true), checker.HarnessCheck([]string{"stopped at steps[0]"}),
		}
		result := Result{Verdict: checker.Overall(checks), Checks: checks, Setting: &Setting{Held: c.held}}
		var got []string
		for _, reason := range result.Reasons() {
			got = append(got, reason.Name)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
