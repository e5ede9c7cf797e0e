package replay

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/reports/store"
)

func ran(check string, verdict checker.Verdict) *run.Outcome {
	return &run.Outcome{Result: &store.Result{Verdict: verdict, Checks: []checker.Check{{Name: check, Verdict: verdict}}}}
}

func TestTheRateCountsOnlyTheOriginalViolation(t *testing.T) {
	same, other := ran("linearizable", checker.Violation), ran("termination", checker.Violation)
	tally := count(same.Result, []*run.Outcome{same, other, ran("faults", checker.Inconclusive), ran("nodes", checker.Pass)}, 4)
	want := "The violation of linearizable recurred in 1 of 4 replays; 1 violated another check; 1 ended inconclusive."
	if tally.Summary != want || tally.Verdict != checker.Violation {
		t.Errorf("got %s: %s", tally.Verdict, tally.Summary)
	}
}

func TestReplaysThatDidNotTakePlaceAreNoPass(t *testing.T) {
	if tally := count(new(store.Result), []*run.Outcome{ran("nodes", checker.Pass)}, 2); tally.Verdict != checker.Inconclusive {
		t.Errorf("got %s: %s", tally.Verdict, tally.Summary)
	}
}

func TestAnotherBinaryIsWarnedOf(t *testing.T) {
	then := &store.Setting{Engine: store.Containers, Binaries: map[string]string{"etcd": "aa"}}
	now := &store.Setting{Engine: store.Containers, Binaries: map[string]string{"etcd": "bb"}}
	if found := differences(then, now); len(found) != 1 || !strings.Contains(found[0], "etcd differs") {
		t.Errorf("got %q", found)
	}
	if found := differences(then, then); len(found) != 0 {
		t.Errorf("got %q for the same binary", found)
	}
}
