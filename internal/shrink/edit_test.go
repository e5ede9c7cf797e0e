package shrink

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/plan"
)

const second = 1000 * millisecond

// handMade returns a valid plan of three nodes and ten seconds, without clients.
func handMade(steps ...plan.Step) *plan.Plan {
	return &plan.Plan{
		Format: plan.Format, Duration: 10 * second, Steps: steps,
		System:   plan.System{Name: "paxos", Nodes: 3, F: 1, Delta: 10 * millisecond},
		Workload: plan.Workload{Name: "register", Timeout: second, Recovery: second},
	}
}

func kill(at, length plan.Duration, nodes ...string) plan.Step {
	return plan.Step{At: at, For: length, Fault: plan.Kill, Nodes: nodes}
}

func same[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAnEditLeavesTheOriginalAloneAndMustBeValid(t *testing.T) {
	write := func() plan.Step { return plan.Step{At: 3 * second, Call: &plan.Call{Node: "n1", F: "write", Value: 7}} }
	original := handMade(kill(second, second, "n1"), write())
	next := edited(original, func(p *plan.Plan) { p.Steps[1].At, p.Steps[1].Call.Value = 0, 8 })
	same(t, handMade(kill(second, second, "n1"), write()), original)
	if next.Steps[0].Call == nil || next.Steps[0].Call.Value != 8 {
		t.Errorf("the steps are not in order of time: %+v", next.Steps)
	}
	if edited(original, func(p *plan.Plan) { p.Duration = second }) != nil {
		t.Error("a step may outlast the plan")
	}
}

func TestAShiftShortensTheFaultsThatSpanIt(t *testing.T) {
	p := handMade(kill(0, second, "n1"), kill(second, 5*second, "n2"), kill(7*second, second, "n3"))
	shiftFrom(p, 6*second, -2*second)
	same(t, []plan.Step{kill(0, second, "n1"), kill(second, 3*second, "n2"), kill(5*second, second, "n3")}, p.Steps)
	same(t, 8*second, p.Duration)
}

func TestSplittingAndJoiningLinksKeepsTheirEffect(t *testing.T) {
	links := []plan.Link{
		{From: []string{"n1"}, To: []string{"n2", "n3"}, Effect: plan.Effect{Cut: true}},
		{From: []string{"n2", "n3"}, To: []string{"n1"}, Effect: plan.Effect{Delay: millisecond}},
	}
	split := edited(handMade(plan.Step{For: second, Fault: plan.Links, Links: links}), splitLinks)
	same(t, 4, len(split.Steps[0].Links))
	same(t, plan.Compose(3, links...), plan.Compose(3, split.Steps[0].Links...))
	same(t, links, edited(split, joinLinks).Steps[0].Links)
}

func TestRenumberingKeepsOrderAndEquality(t *testing.T) {
	script := func(key, otherKey, low, high int64) *plan.Plan {
		return handMade(
			plan.Step{Call: &plan.Call{Node: "n1", F: "write", Key: key, Value: high}},
			plan.Step{Call: &plan.Call{Node: "n1", F: "cas", Key: key, Old: high, Value: low}},
			plan.Step{Call: &plan.Call{Node: "n1", F: "read", Key: otherKey}},
		)
	}
	same(t, script(2, 1, 1, 2), edited(script(90, 40, 500, 700), renumber))
}

func TestStretchingScalesTimesAndDelaysTogether(t *testing.T) {
	delayed := func(at, delay plan.Duration) plan.Step {
		link := plan.Link{From: []string{"n1"}, To: []string{"n2"}, Effect: plan.Effect{Delay: delay}}
		return plan.Step{At: at, For: at, Fault: plan.Delay, Links: []plan.Link{link}}
	}
	slow := edited(handMade(delayed(second, 5*millisecond)), func(p *plan.Plan) { stretch(p, 30*millisecond) })
	same(t, []plan.Step{delayed(3*second, 15*millisecond)}, slow.Steps)
	same(t, 30*second, slow.Duration)
	same(t, 3*second, slow.Workload.Timeout)
}
