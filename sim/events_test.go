package sim

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

func TestAStepWithAnEventIsRefused(t *testing.T) {
	err := new(Simulator).admit(&plan.Step{Fault: plan.Kill, Until: &plan.Await{Event: plan.NewLeader}})
	if err == nil || !strings.Contains(err.Error(), "use containers") {
		t.Errorf("got %v", err)
	}
}
