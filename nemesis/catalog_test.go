package nemesis

import (
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

func TestEveryDescriptorIsWholeAndKnownToPlans(t *testing.T) {
	for _, name := range Names() {
		kind := Of(name)
		if kind == nil {
			t.Fatalf("%s has no file in nemesis", name)
		}
		if p := (plan.Plan{Steps: []plan.Step{{Fault: name}}}); !slices.Contains(p.Faults(), name) {
			t.Errorf("%s has no line in plan/faults.go", name)
		}
		if kind.Hint == "" || kind.Draw == nil || kind.Weight < 1 {
			t.Errorf("%s needs a Hint, a Draw and a Weight", name)
		}
		if !name.OnNetwork() && (kind.Verb == "" || kind.Story == nil) {
			t.Errorf("%s acts on nodes, so it needs a Verb and a Story", name)
		}
	}
}

func TestAnUnknownKindIsNoOtherKind(t *testing.T) {
	if unknown := plan.Fault("flood"); Of(unknown) != nil || unknown.OnNetwork() {
		t.Error("an unknown kind has a descriptor, or counts as a fault on links")
	}
}
