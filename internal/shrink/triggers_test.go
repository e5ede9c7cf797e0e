package shrink

import (
	"testing"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

func twoTriggeredCuts() *plan.Plan {
	p := &plan.Plan{
		Format: plan.Format, System: plan.System{Name: "s", Nodes: 1}, Duration: 9000 * millisecond,
		Workload: plan.Workload{Name: "register", Clients: 1, Timeout: margin, Recovery: margin},
	}
	for _, at := range []plan.Duration{margin, 4 * margin} {
		p.Steps = append(p.Steps, plan.Step{
			At: at, For: margin, Fault: plan.Power, Nodes: []string{"n1"},
			Trigger: &plan.Trigger{On: plan.AnyFileEvent, Count: 3, Within: margin, InRecovery: true},
		})
	}
	return p
}

func TestATriggerKeepsTheEventThatItMet(t *testing.T) {
	p := twoTriggeredCuts()
	evidence := []nemesis.Evidence{{Step: 0}, {Step: 1, Files: nemesis.FileEvents{StruckAt: []plan.FileEvent{plan.AfterRename}}}}
	pinned := pinTriggers(p, &failure{struckAt: eventsStruck(evidence)})
	if first, second := pinned.Steps[0].Trigger, pinned.Steps[1].Trigger; first.On != plan.AnyFileEvent ||
		second.On != plan.AfterRename || second.Count != 0 {
		t.Errorf("got %+v and %+v", first, second)
	}
	if p.Steps[1].Trigger.On != plan.AnyFileEvent {
		t.Error("the given plan was changed")
	}
}

func TestOnlyATriggerThatIsNeededStays(t *testing.T) {
	r := reducerOf(twoTriggeredCuts(), func(p *plan.Plan) bool { return p.Steps[1].Trigger != nil })
	r.plainSteps(t.Context())
	if first, second := r.best.Steps[0].Trigger, r.best.Steps[1].Trigger; first != nil || second == nil || second.InRecovery {
		t.Errorf("got %+v and %+v", first, second)
	}
}
