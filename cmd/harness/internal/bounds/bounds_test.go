package bounds

import (
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestOnlyWhatThePaperSaysPasses(t *testing.T) {
	result := func(check string, verdict checker.Verdict) *store.Result {
		return &store.Result{Verdict: verdict, Checks: []checker.Check{{Name: check, Verdict: verdict}}}
	}
	for _, c := range []struct {
		below, followed bool
		result          *store.Result
		want            checker.Verdict
	}{
		{true, true, result("linearizable", checker.Violation), checker.Pass},
		{true, true, result("termination", checker.Violation), checker.Inconclusive},
		{true, true, result("linearizable", checker.Pass), checker.Inconclusive},
		{false, true, result("linearizable", checker.Pass), checker.Pass},
		{false, false, result("linearizable", checker.Pass), checker.Inconclusive},
		{false, true, result("faults", checker.Inconclusive), checker.Inconclusive},
		{false, false, result("linearizable", checker.Violation), checker.Violation},
	} {
		if got, remark := (exhibit{below: c.below}).weigh(c.result, c.followed); got != c.want {
			t.Errorf("below %v, followed %v, %v: got %s (%s)", c.below, c.followed, c.result.Checks, got, remark)
		}
	}
}
