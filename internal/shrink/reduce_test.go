package shrink

import (
	"context"
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

// reducerOf returns a reducer under which a plan fails while it has what the failure needs.
func reducerOf(p *plan.Plan, needs func(*plan.Plan) bool) *reducer {
	return &reducer{best: p, trial: func(_ context.Context, p *plan.Plan) (*failure, error) {
		if !needs(p) {
			return nil, nil
		}
		return new(failure), nil
	}}
}

func TestAStepAimedAtTheLeaderComesToNameItsNode(t *testing.T) {
	p := drawn(t, "")
	p.Steps = []plan.Step{{At: margin, For: margin, Fault: plan.Kill, Nodes: []string{"n4"}, Leader: "n4"}}
	r := reducerOf(p, func(p *plan.Plan) bool { return slices.Equal(p.Steps[0].WithLeader("n2").Nodes, []string{"n2"}) })
	if r.nameLeaders(t.Context()); r.best.Steps[0].Leader != "" || !slices.Equal(r.best.Steps[0].Nodes, []string{"n2"}) {
		t.Errorf("got %+v", r.best.Steps[0])
	}
}

func TestOnlyASettingThatIsNeededStays(t *testing.T) {
	p := drawn(t, "")
	p.System.CompactAfter, p.System.BatchBytes, p.StrictDisk = 2, 16, true
	r := reducerOf(p, func(p *plan.Plan) bool { return p.System.BatchBytes == 16 })
	if r.plainSettings(t.Context()); r.best.System.CompactAfter != 0 || r.best.System.BatchBytes != 16 || r.best.StrictDisk {
		t.Errorf("got %+v, and a strict disk: %v", r.best.System, r.best.StrictDisk)
	}
}

func TestStepsOnTheNetworkAreUnitedWhereTheFailureAllows(t *testing.T) {
	cut := func(at plan.Duration, from, to string) plan.Step {
		link := plan.Link{From: []string{from}, To: []string{to}, Effect: plan.Effect{Cut: true}}
		return plan.Step{At: at, For: 2 * second, Fault: plan.Partition, Links: []plan.Link{link}}
	}
	p := drawn(t, "")
	p.Steps = []plan.Step{cut(0, "n1", "n2"), kill(second, second, "n5"), cut(second, "n2", "n3"), cut(6*second, "n3", "n4")}
	r := reducerOf(p, func(p *plan.Plan) bool { return p.Steps[len(p.Steps)-1].At == 6*second })
	r.uniteLinkSteps(t.Context())
	steps := r.best.Steps
	if len(steps) != 3 || steps[1].Fault != plan.Kill {
		t.Fatalf("got %+v", steps)
	}
	if united := steps[0]; united.At != 0 || united.For != 3*second || len(united.Links) != 2 {
		t.Errorf("the first two cuts became %+v", united)
	}
}
