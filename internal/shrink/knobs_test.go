package shrink

import (
	"maps"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
)

func TestOnlyTheKnobsThatMatterStay(t *testing.T) {
	given := busyPlan()
	given.Knobs = plan.Knobs{"batch": "10", "snapshot": "5", "timer": "1s"}
	small, _, _ := shrinkMadeUp(t, given, func(p *plan.Plan) ([]checker.Op, bool) {
		witness, fails := losesWrites(p)
		return witness, fails && p.Knobs["snapshot"] == "5"
	})
	if !maps.Equal(small.Knobs, plan.Knobs{"snapshot": "5"}) || len(given.Knobs) != 3 {
		t.Errorf("of %v, %v are left", given.Knobs, small.Knobs)
	}
	if small, _, _ = shrinkMadeUp(t, given, losesWrites); small.Knobs != nil {
		t.Errorf("%v are left, and none matters", small.Knobs)
	}
}

func TestAKnobWithItsUsualValueGoesWithoutATry(t *testing.T) {
	p := unusualKnobs(&plan.Plan{Knobs: plan.Knobs{"batch": "10", "snapshot": "5"}}, plan.Knobs{"batch": "10", "snapshot": "100"})
	if !maps.Equal(p.Knobs, plan.Knobs{"snapshot": "5"}) {
		t.Errorf("%v are left", p.Knobs)
	}
}
