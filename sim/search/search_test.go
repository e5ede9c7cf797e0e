package search

import (
	"context"
	"math/rand/v2"
	"reflect"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/sim"
)

func prepared(t testing.TB, request setup.Request) *plan.Plan {
	t.Helper()
	request.Seed = 1
	base, _, err := setup.Prepare(request)
	if err != nil {
		t.Fatal(err)
	}
	return base
}

func searched(t testing.TB, base *plan.Plan, options Options) *Outcome {
	t.Helper()
	found, err := Run(t.Context(), base, options)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func TestCorrectProtocolsSurviveAndEveryRuleIsReached(t *testing.T) {
	for _, protocol := range consensus.Protocols() {
		found := searched(t, prepared(t, setup.Request{System: protocol, Faults: "all"}), Options{Plans: ordinaryEvery})
		if found.Verdict != checker.Pass || len(found.Faults) != len(nemesis.Builtin().Fair()) {
			t.Errorf("%s: %s: %s; faults %v", protocol, found.Verdict, found.Reason, found.Faults)
		}
		for _, rule := range core.Rules(protocol) {
			if found.Fired[rule] == 0 {
				t.Errorf("%s never reached %q", protocol, rule)
			}
		}
	}
}

// Some branches of its recovery are too rare for so few plans. Its own scripts reach them.
func TestEPaxosSurvivesAsAnObjectAndAsARegister(t *testing.T) {
	for _, workload := range []string{"consensus", "register"} {
		base := prepared(t, setup.Request{System: epaxos.Name, Workload: workload, Faults: "all"})
		if found := searched(t, base, Options{Plans: ordinaryEvery / 2}); found.Verdict != checker.Pass {
			t.Errorf("%s: %s: %s", workload, found.Verdict, found.Reason)
		}
		base.System.Defect = epaxos.NoTieBreak
		if found := searched(t, base, Options{Plans: 10_000}); !found.ClientsSee {
			t.Errorf("%s with a defect: %s: %s", workload, found.Verdict, found.Reason)
		}
	}
}

func TestTheReplicaSurvivesDamageAndFailingDisks(t *testing.T) {
	for _, protocol := range []string{consensus.TwoStepObject, epaxos.Name} {
		base := prepared(t, setup.Request{System: protocol, Faults: "corrupt,disk,power,pause"})
		if found := searched(t, base, Options{Plans: ordinaryEvery}); found.Verdict != checker.Pass || len(found.Faults) != 4 {
			t.Errorf("%s: %s: %s; faults %v", protocol, found.Verdict, found.Reason, found.Faults)
		}
	}
}

func TestTheNumberOfCoresDoesNotChangeTheFind(t *testing.T) {
	base := prepared(t, setup.Request{Defect: "count-all-votes", Faults: "all"})
	one, many := searched(t, base, Options{Workers: 1, Plans: 50_000}), searched(t, base, Options{Workers: 5, Plans: 50_000})
	if one.Verdict != checker.Violation || one.Plans != many.Plans || one.States != many.States || !reflect.DeepEqual(one.Plan, many.Plan) {
		t.Errorf("%s after %d plans on one core, and %s after %d on five", one.Verdict, one.Plans, many.Verdict, many.Plans)
	}
}

func TestTheSearchGoesOnFromABrokenInvariantToWhatClientsSee(t *testing.T) {
	base := prepared(t, setup.Request{Defect: consensus.SendBeforeSync, Faults: "power"})
	if first := searched(t, base, Options{FirstBreach: true, Plans: 50}); first.Verdict != checker.Violation || first.Plans != 1 {
		t.Errorf("%s after %d plans", first.Verdict, first.Plans)
	}
	if found := searched(t, base, Options{Plans: 30_000}); found.Breached != 1 || !found.ClientsSee {
		t.Errorf("%s after %d plans: %s", found.Verdict, found.Plans, found.Reason)
	}
	// Without a power cut no client can tell, and the breach itself is the find.
	found := searched(t, prepared(t, setup.Request{Defect: consensus.SendBeforeSync, Faults: "none"}), Options{Plans: 50})
	if found.Verdict != checker.Violation || found.ClientsSee || found.Plans != 50 {
		t.Errorf("%s after %d plans: %s", found.Verdict, found.Plans, found.Reason)
	}
}

func TestRelativesKeepToTheirLimitOfPlans(t *testing.T) {
	const limit = 1200
	script := searched(t, prepared(t, setup.Request{Defect: "amnesia", Faults: "kill"}), Options{Plans: 500}).Plan
	plans, seeds := 0, map[int64]bool{}
	for found := range Relatives(t.Context(), script, rand.New(rand.NewPCG(1, 2)), limit) {
		if !found.ClientsSee {
			t.Fatalf("%s: %s", found.Verdict, found.Reason)
		}
		plans += found.Plans
		seeds[found.Plan.Seed] = true
	}
	if plans > limit || len(seeds) < 2 {
		t.Errorf("%d relatives in %d plans", len(seeds), plans)
	}
}

func TestAnAimedFaultStrikesAtItsMoment(t *testing.T) {
	base := prepared(t, setup.Request{Faults: "kill"})
	for seed := range uint64(20) {
		var w worker
		d := drawer{Rand: rand.New(rand.NewPCG(seed, 0)), base: base, kinds: base.Faults(), names: plan.NodeNames(5)}
		s := script{instances: [][]call{d.freshCalls()}}
		if err := w.aimAll(t.Context(), d, &s, 1); err != nil {
			t.Fatal(err)
		}
		record, err := w.simulator.Run(t.Context(), d.planOf(s), sim.Options{})
		if err != nil {
			t.Fatal(err)
		}
		struck := record.Evidence[0]
		if !slices.ContainsFunc(w.watcher.moments, func(m moment) bool {
			after := struck.Start.Std() - m.at
			return slices.Contains(struck.Nodes, d.names[m.node]) && (after == beforeSending || after == afterSending)
		}) {
			t.Errorf("seed %d: %+v is at none of %v", seed, struck, w.watcher.moments)
		}
	}
}

func TestEveryPlanIsValidAndKeepsToItsFaults(t *testing.T) {
	for _, faults := range []string{"all", "none", "delay", "kill,partition"} {
		for _, f := range []int{0, 2} {
			if f == 0 && faults != "all" {
				continue
			}
			base := prepared(t, setup.Request{Faults: faults, F: &f})
			d := drawer{Rand: rand.New(rand.NewPCG(1, 2)), base: base, kinds: base.Faults(), names: plan.NodeNames(base.System.Nodes)}
			var parent *scenario
			for i := range 600 {
				if i%100 == 0 {
					parent = nil
				}
				s := d.offspring(parent, false)
				if len(d.kinds) > 0 && i%3 == 0 {
					d.aim(&s, moment{at: d.within(warmUp, duration-Delta).Std() - 1, node: d.IntN(len(d.names)), instance: 1})
				}
				parent = &scenario{faults: s.faults, calls: s.instances[1]}
				for _, p := range []*plan.Plan{d.planOf(s), d.ordinary()} {
					if err := p.Validate(nemesis.Builtin().Check); err != nil || slices.ContainsFunc(p.Faults(), func(f plan.Fault) bool { return !slices.Contains(d.kinds, f) }) {
						t.Fatalf("asked for %s, got %v: %v", faults, p.Faults(), err)
					}
				}
			}
		}
	}
}

func TestAnInterruptedSearchIsNoPass(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	stop()
	if found, err := Run(ctx, prepared(t, setup.Request{}), Options{Plans: ordinaryEvery}); err != nil || found.Verdict != checker.Inconclusive {
		t.Errorf("%+v, %v", found, err)
	}
}

// BenchmarkSearch counts contended instances under faults, drawn, run and checked.
func BenchmarkSearch(b *testing.B) {
	defer debug.SetGCPercent(debug.SetGCPercent(GCPercent))
	base, instances := prepared(b, setup.Request{Faults: "all"}), 0
	for b.Loop() {
		instances += searched(b, base, Options{Plans: 4 * ordinaryEvery}).Instances
	}
	b.ReportMetric(float64(instances)/b.Elapsed().Seconds(), "instances/s")
}
