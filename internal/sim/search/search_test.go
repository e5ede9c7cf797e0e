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
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/plan"
)

func prepared(t testing.TB, request setup.Request) *plan.Plan {
	t.Helper()
	request.Seed = new(int64(1))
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
		if found.Verdict != checker.Pass || len(found.Faults) != len(plan.AllFaults()) {
			t.Errorf("%s: %s: %s; faults %v", protocol, found.Verdict, found.Reason, found.Faults)
		}
		for _, rule := range consensus.Rules(protocol) {
			if found.Fired[rule] == 0 {
				t.Errorf("%s never reached %q", protocol, rule)
			}
		}
	}
}

func TestTheNumberOfCoresDoesNotChangeTheFind(t *testing.T) {
	base := prepared(t, setup.Request{Defect: "stale-ballot", Faults: "links"})
	one, many := searched(t, base, Options{Workers: 1, Plans: 50_000}), searched(t, base, Options{Workers: 5, Plans: 50_000})
	if one.Verdict != checker.Violation || one.Plans != many.Plans || !reflect.DeepEqual(one.Plan, many.Plan) {
		t.Errorf("%s after %d plans on one core, and %s after %d on five", one.Verdict, one.Plans, many.Verdict, many.Plans)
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
				steps, instances := d.offspring(parent)
				parent = &scenario{faults: steps, calls: instances[1]}
				for _, p := range []*plan.Plan{d.scripted(steps, instances), d.ordinary()} {
					if err := p.Validate(); err != nil || slices.ContainsFunc(p.Faults(), func(f plan.Fault) bool { return !slices.Contains(d.kinds, f) }) {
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
	if found, err := Run(ctx, prepared(t, setup.Request{}), Options{}); err != nil || found.Verdict != checker.Inconclusive {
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
