package shrink

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/sim"
)

// breachOnly returns a find that breaks an invariant, and fails no check of the clients.
func breachOnly(t *testing.T) *plan.Plan {
	t.Helper()
	p := stored(t, "breach-only.json")
	result, err := new(sim.Simulator).Judge(t.Context(), p, sim.Options{})
	if err != nil || !violates(result, judge.Invariants) || violates(result, "linearizable") {
		t.Fatalf("the plan no longer breaks only an invariant: %+v, %v", result, err)
	}
	return p
}

// pursued returns the session after its pursuit, and what that printed.
func pursued(t *testing.T, p *plan.Plan, mayGrow bool) (*session, string) {
	t.Helper()
	var said strings.Builder
	s := newSession(Options{MayGrow: mayGrow, Progress: &said})
	s.Before, s.start, s.Check, s.failure = p, p, judge.Invariants, new(failure)
	s.pursueBreach(t.Context(), pursuitPlans/10)
	return s, said.String()
}

func TestABreachLeadsToAFailureThatClientsSee(t *testing.T) {
	given := breachOnly(t)
	s, said := pursued(t, given, false)
	result, err := new(sim.Simulator).Judge(t.Context(), s.start, sim.Options{})
	if err != nil || s.Check != "linearizable" || !violates(result, s.Check) || !violates(result, judge.Invariants) {
		t.Fatalf("%s: %+v, %v\n%s", s.Check, result, err, said)
	}
	if Size(s.start) > Size(given) {
		t.Errorf("%s became %s", Describe(given), Describe(s.start))
	}
}

func TestAPursuitFindsNothingWithoutABug(t *testing.T) {
	sound := breachOnly(t)
	sound.System.Defect = ""
	inside := simulated{check: judge.Invariants, mostSteps: ShortScript}
	if seen := inside.pursue(t.Context(), sound, 300); seen != nil {
		t.Errorf("%s fails %s", Describe(seen.plan), seen.check)
	}
}

// One call shows that a message left before its sync, but clients need a second to notice.
func TestSlowAPursuitOutgrowsTheGivenPlanOnlyIfItMay(t *testing.T) {
	testenv.Slow(t)
	given := stored(t, "breach-only.json")
	given.System.Defect = "send-before-sync"
	given.Steps = []plan.Step{
		{At: 50 * millisecond, For: 50 * millisecond, Fault: plan.Power, Nodes: []string{"n1"}},
		{At: 2000 * millisecond, Call: &plan.Call{Node: "n2", F: "propose", Key: 1, Value: 1}},
	}
	if s, said := pursued(t, given, false); s.Check != judge.Invariants || s.start != given || !strings.Contains(said, "--may-grow") {
		t.Errorf("%s in %s:\n%s", s.Check, Describe(s.start), said)
	}
	if s, said := pursued(t, given, true); s.Check != "linearizable" {
		t.Errorf("%s in %s:\n%s", s.Check, Describe(s.start), said)
	}
}

func TestSlowAShrunkBreachFailsOnContainers(t *testing.T) {
	testenv.Slow(t)
	small := shrunkAndConfirmed(t, breachOnly(t))
	if small.Check != "linearizable" || Size(small.After) > Size(small.Before) {
		t.Errorf("%s fails in %s, from %s", small.Check, Describe(small.After), Describe(small.Before))
	}
}
