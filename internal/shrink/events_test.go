package shrink

import (
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

func killOnElection() *plan.Plan {
	p := twoTriggeredCuts()
	p.Steps = []plan.Step{
		{At: margin, For: margin, Fault: plan.Pause, Nodes: []string{"n1"}, When: &plan.Await{Event: "answer", Within: margin}},
		{
			At: margin, Fault: plan.Kill, Nodes: []string{"n1"},
			When: &plan.Await{Event: "leader", Within: 4 * margin}, Until: &plan.Await{Event: "write", Within: margin},
		},
		{At: 8 * margin, For: margin, Fault: plan.Pause, Nodes: []string{"n1"}},
	}
	return p
}

func TestOnlyAnEventThatIsNeededStays(t *testing.T) {
	given := killOnElection()
	r := reducerOf(given, func(p *plan.Plan) bool { return p.Steps[1].When != nil && p.Steps[1].When.Within >= 2*margin })
	r.plainSteps(t.Context())
	if pause, kill := r.best.Steps[0], r.best.Steps[1]; pause.Awaits() || kill.Until != nil || kill.For != margin || kill.When.Within != 2*margin {
		t.Errorf("got %+v and %+v", pause, kill)
	}
	if given.Steps[1].When.Within != 4*margin {
		t.Error("the given plan was changed")
	}
}

func TestAGuessKeepsWhatMayBringAnEventAbout(t *testing.T) {
	p := killOnElection()
	guess := keepOnly(p, withCauses(p, p.Steps[1:2]), margin)
	if guess == nil || len(guess.Steps) != 2 || guess.Steps[0].At != guess.Steps[1].At || guess.Duration != 7*margin {
		t.Errorf("got %+v", guess)
	}
}
