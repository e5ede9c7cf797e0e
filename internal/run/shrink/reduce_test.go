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
