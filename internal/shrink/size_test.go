package shrink

import (
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

func TestAShortPlanGrowsOnlyIfAskedAndANarrowOneIsToldThatItMay(t *testing.T) {
	for name, c := range map[string]struct {
		steps, clients int
		mayGrow        bool
		steady         float64
		wantSteps      int
		wantAdvice     bool
	}{
		"short and narrow":             {steps: 4, steady: 0.1, wantSteps: 4, wantAdvice: true},
		"short and steady":             {steps: 4, steady: 1, wantSteps: 4},
		"not shrunk in the simulator":  {steps: 4, steady: -1, wantSteps: 4},
		"allowed to grow":              {steps: 4, mayGrow: true, steady: 0.1, wantSteps: ShortScript},
		"long, so it has room already": {steps: 12, mayGrow: true, steady: 0.1, wantSteps: 12},
		"with clients":                 {steps: 1, clients: 2, steady: 0.1, wantSteps: ShortScript},
	} {
		given := &plan.Plan{Steps: make([]plan.Step, c.steps), Workload: plan.Workload{Clients: c.clients}}
		s := session{Outcome: Outcome{Before: given, Steady: c.steady}, options: Options{MayGrow: c.mayGrow}}
		if s.room() != c.wantSteps || s.needsMoreSteps() != c.wantAdvice {
			t.Errorf("%s: at most %d steps, and the advice to grow is %v", name, s.room(), s.needsMoreSteps())
		}
	}
}
