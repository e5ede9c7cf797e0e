package sim_test

import (
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
)

// eventsOf returns the history of a plan, which must be in order of time.
func eventsOf(t *testing.T, p *plan.Plan, noise sim.Noise) []history.Event {
	t.Helper()
	var s sim.Simulator
	judged(t, &s, p, noise)
	events := s.Events()
	if !slices.IsSortedFunc(events, func(a, b history.Event) int { return int(a.Time - b.Time) }) {
		t.Errorf("time went back: %+v", events)
	}
	return events
}

func first(events []history.Event, f string) int {
	return slices.IndexFunc(events, func(e history.Event) bool { return e.F == f })
}

// That is the order of nemesis/inject, whatever the order in the plan.
func TestACallFollowsAllTheFaultsOfItsMomentIfOneWaits(t *testing.T) {
	events := eventsOf(t, script("",
		propose(500*ms, "n1"),
		plan.Step{At: 500 * ms, For: 500 * ms, Fault: plan.Pause, Nodes: everyone[3:4], Wait: true},
		plan.Step{At: 500 * ms, For: 500 * ms, Fault: plan.Kill, Nodes: everyone[4:]},
	), sim.Noise{})
	pause, kill, call := events[first(events, "pause")], events[first(events, "kill")], events[first(events, "propose")]
	if pause.Time != kill.Time || call.Time <= kill.Time {
		t.Errorf("the pause came at %v, the kill at %v and the call at %v", pause.Time, kill.Time, call.Time)
	}
}

func TestARestartWaitsForATriggerOfItsMoment(t *testing.T) {
	events := eventsOf(t, script("",
		propose(0, "n1"),
		plan.Step{At: 100 * ms, For: 400 * ms, Fault: plan.Kill, Nodes: everyone[:1]},
		triggered(everyone[4:], plan.AfterTruncate, 0),
	), sim.Noise{})
	if cut := first(events, "power"); cut < 0 || first(events, "restart") < cut {
		t.Errorf("%+v", events)
	}
}

// Otherwise a shrunk plan could need its last calls to come before a restarted node is heard.
func TestNoiseLetsRestartedNodesSettleBeforeTheLastCalls(t *testing.T) {
	p := script("", propose(0, "n1"), plan.Step{At: 100 * ms, For: 4900 * ms, Fault: plan.Kill, Nodes: everyone[:1]})
	rest := func(noise sim.Noise) time.Duration {
		events := eventsOf(t, p, noise)
		return events[first(events, string(history.Healed))].Time - events[first(events, "restart")].Time
	}
	var longest time.Duration
	for seed := range uint64(20) {
		longest = max(longest, rest(sim.Noise{Level: 1, Seed: seed}))
	}
	if quiet := rest(sim.Noise{}); quiet != 0 || longest < 500*time.Millisecond {
		t.Errorf("the rest was %v without noise, and at most %v with it", quiet, longest)
	}
}

// Otherwise a shrunk plan could call a node the moment that its container runs, before the replica listens.
func TestUnderNoiseOnlyARestartThatIsWaitedForTakesCallsAtOnce(t *testing.T) {
	refusals := func(wait bool, level float64) (count int) {
		p := script("",
			plan.Step{At: 100 * ms, For: 100 * ms, Fault: plan.Kill, Nodes: everyone[:1], Wait: wait},
			// This one waits for the engine to be done with the first.
			plan.Step{At: 300 * ms, For: 500 * ms, Fault: plan.Kill, Nodes: everyone[4:], Wait: true},
			propose(300*ms, "n1"),
		)
		for seed := range uint64(40) {
			events := eventsOf(t, p, sim.Noise{Level: level, Seed: seed})
			if slices.ContainsFunc(events, func(e history.Event) bool { return e.Type == history.Fail && e.Value == history.Int(7) }) {
				count++
			}
		}
		return count
	}
	const calm = 0.05
	if hasty, patient, exact := refusals(false, calm), refusals(true, calm), refusals(false, 0); hasty < 10 || patient > 0 || exact > 0 {
		t.Errorf("of 40 calls, %d were refused without waiting, %d with it, and %d without noise", hasty, patient, exact)
	}
}
