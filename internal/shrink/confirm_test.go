package shrink

import (
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
)

func TestThePlanThatFailsMostSteadilyOnContainersIsChosen(t *testing.T) {
	for name, c := range map[string]struct {
		// runs has, for each candidate, an x for a run that fails and a dot for one that does not.
		runs   []string
		chosen int64
		record string
	}{
		"a steady plan ends the search":     {[]string{"xxxxxxxxxx"}, 0, "10 of 10 tries"},
		"a shaky plan is replaced":          {[]string{"xxxxxxx.", "...", "xxxxxxxxxx"}, 2, "10 of 10 tries"},
		"of shaky plans the best is kept":   {[]string{".x", "xxx.", "x.", "..x"}, 1, "3 of 4 tries"},
		"the simulator has only one to try": {[]string{"..."}, 0, "0 of 3 tries"},
	} {
		t.Run(name, func(t *testing.T) {
			containers, _ := madeUp(t, func(p *plan.Plan) ([]checker.Op, bool) {
				left := c.runs[p.Seed]
				c.runs[p.Seed] = left[1:]
				return nil, left[0] == 'x'
			})
			best, err := containers.steadiest(t.Context(), func(retry int) *candidate {
				if retry == len(c.runs) {
					return nil
				}
				p := handMade()
				p.Seed = int64(retry)
				return &candidate{plan: p}
			})
			if err != nil || best.plan.Seed != c.chosen || best.record() != c.record {
				t.Fatalf("chose plan %d, which failed in %s; %v", best.plan.Seed, best.record(), err)
			}
			if containers.kept != best.failed || (best.failed == nil) != (best.failures == 0) {
				t.Errorf("the run that is kept is not that of the chosen plan")
			}
			for i, left := range c.runs {
				if left != "" {
					t.Errorf("plan %d was tried too seldom", i)
				}
			}
		})
	}
}

// The budget may end before a candidate has had all its tries.
func TestAPlanThatHasNeverMissedBeatsOneThatHasFailedMoreOftenAndMissed(t *testing.T) {
	fromBest := []candidate{{failures: 5, tries: 5}, {failures: 6, tries: 7}, {failures: 1, tries: 1}, {failures: 1, tries: 3}, {}}
	for i, worse := range fromBest[1:] {
		if better := fromBest[i]; better.promise() <= worse.promise() {
			t.Errorf("%s is not preferred to %s", better.record(), worse.record())
		}
	}
}
