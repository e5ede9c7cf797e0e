package sim_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/sim"
)

const ms = plan.Duration(time.Millisecond)

var everyone = plan.NodeNames(5)

func drawn(t testing.TB, request setup.Request) *plan.Plan {
	t.Helper()
	p, _, err := setup.Prepare(request)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func script(defect string, steps ...plan.Step) *plan.Plan {
	return &plan.Plan{
		Format: plan.Format, Duration: 5000 * ms, Steps: steps,
		System:   plan.System{Name: consensus.TwoStepObject, Nodes: 5, E: 2, F: 2, Defect: defect, Delta: 200 * ms},
		Workload: plan.Workload{Name: "consensus", Timeout: 4000 * ms, Recovery: 5000 * ms},
	}
}

func propose(at plan.Duration, node string) plan.Step {
	return plan.Step{At: at, Call: &plan.Call{Node: node, F: "propose", Key: 1, Value: 7}}
}

func judged(t *testing.T, s *sim.Simulator, p *plan.Plan, noise sim.Noise) *store.Result {
	t.Helper()
	if err := p.Validate(nemesis.Builtin().Check); err != nil {
		t.Fatal(err)
	}
	result, err := s.Judge(t.Context(), p, sim.Options{Noise: noise})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestASimulatorKeepsNothingOfItsLastRun(t *testing.T) {
	var used, fresh sim.Simulator
	judged(t, &used, drawn(t, setup.Request{Faults: "all", Duration: 2 * time.Second, Clients: 4, Seed: 3}), sim.Noise{Level: 1})
	p := drawn(t, setup.Request{Faults: "all", Duration: 2 * time.Second, Clients: 2, Seed: 4})
	judged(t, &used, p, sim.Noise{})
	if judged(t, &fresh, p, sim.Noise{}); !slices.Equal(used.Events(), fresh.Events()) {
		t.Error("the histories differ")
	}
}

func TestCorrectProtocolsPassDrawnPlans(t *testing.T) {
	var s sim.Simulator
	for _, protocol := range core.Protocols() {
		for seed := range int64(4) {
			p := drawn(t, setup.Request{System: protocol, Faults: "all", Duration: 4 * time.Second, Clients: 4, Seed: seed, ExactSeed: true})
			if result := judged(t, &s, p, sim.Noise{Level: float64(seed % 2)}); result.Verdict != checker.Pass || result.Instances < 20 {
				t.Errorf("%s, seed %d: %d instances, %+v", protocol, seed, result.Instances, result.Checks)
			}
		}
	}
}

func TestEPaxosServesRegistersUnderDrawnPlans(t *testing.T) {
	var s sim.Simulator
	for seed := range int64(3) {
		request := setup.Request{System: "epaxos", Workload: "register", Faults: "all", Duration: 4 * time.Second, Clients: 4, Seed: seed, ExactSeed: true}
		if result := judged(t, &s, drawn(t, request), sim.Noise{}); result.Verdict != checker.Pass || result.Ops.OK < 100 {
			t.Errorf("seed %d: %+v, %+v", seed, result.Ops, result.Checks)
		}
	}
}

func TestFaultsShowInWhenACallEnds(t *testing.T) {
	cut, slow := plan.Effect{Cut: true}, plan.Effect{Delay: 100 * ms}
	links := func(length plan.Duration, from, to []string, effect plan.Effect) plan.Step {
		return plan.Step{At: 900 * ms, For: length, Fault: plan.Links, Links: []plan.Link{{From: from, To: to, Effect: effect}}}
	}
	nodes := func(fault plan.Fault, wait bool, names ...string) plan.Step {
		return plan.Step{At: 900 * ms, For: 1000 * ms, Fault: fault, Nodes: names, Wait: wait}
	}
	for name, c := range map[string]struct {
		fault       plan.Step
		outcome     history.Type
		least, most plan.Duration
	}{
		"delay takes two steps":       {links(2000*ms, everyone, everyone, slow), history.OK, 1200 * ms, 1210 * ms},
		"delay has a direction":       {links(2000*ms, everyone[4:], everyone, slow), history.OK, 1100 * ms, 1110 * ms},
		"a short cut only delays":     {links(150*ms, everyone[4:], everyone, cut), history.OK, 1050 * ms, 1300 * ms},
		"a long cut loses messages":   {links(2000*ms, everyone[4:], everyone, cut), history.OK, 3400 * ms, 3420 * ms},
		"total loss is like a cut":    {links(2000*ms, everyone[4:], everyone, plan.Effect{Loss: 1}), history.OK, 2900 * ms, 4500 * ms},
		"a dead node refuses":         {nodes(plan.Kill, false, "n5"), history.Fail, 1000 * ms, 1050 * ms},
		"a paused node answers late":  {nodes(plan.Pause, false, "n5"), history.OK, 1950 * ms, 1960 * ms},
		"waiting stops the clock":     {nodes(plan.Kill, true, "n1"), history.OK, 1150 * ms, 1160 * ms},
		"a kill breaks an open call":  {plan.Step{At: 951 * ms, For: ms, Fault: plan.Kill, Nodes: everyone}, history.Info, 1001 * ms, 1001 * ms},
		"a call times out in a pause": {plan.Step{For: 5000 * ms, Fault: plan.Pause, Nodes: everyone}, history.Info, 5000 * ms, 5000 * ms},
	} {
		var s sim.Simulator
		result := judged(t, &s, script("", c.fault, propose(1000*ms, "n5")), sim.Noise{})
		end := s.Events()[slices.IndexFunc(s.Events(), func(e history.Event) bool { return e.Process != history.Nemesis && e.Type != history.Invoke })]
		if end.Type != c.outcome || end.Time < c.least.Std() || end.Time > c.most.Std() || result.Verdict == checker.Violation {
			t.Errorf("%s: %v at %v, %s", name, end.Type, end.Time, result.Verdict)
		}
	}
}

func TestNoiseVariesWhomAThawedNodeHearsFirst(t *testing.T) {
	early, late := propose(1000*ms, "n2"), propose(1500*ms, "n3")
	late.Call.Key = 2
	p := script("", plan.Step{At: 100 * ms, For: 2000 * ms, Fault: plan.Pause, Nodes: []string{"n5"}}, early, late)
	first := func(noise sim.Noise) (heard string) {
		log := func(_ time.Duration, node int, line string) {
			if node == 4 && heard == "" && strings.Contains(line, " from n") {
				heard = line
			}
		}
		if _, err := new(sim.Simulator).Judge(t.Context(), p, sim.Options{Noise: noise, Log: log}); err != nil {
			t.Fatal(err)
		}
		return heard
	}
	if heard := first(sim.Noise{}); !strings.HasSuffix(heard, "from n2") {
		t.Errorf("without noise, n5 first heard %q", heard)
	}
	for seed := range uint64(32) {
		if strings.HasSuffix(first(sim.Noise{Level: 0.1, Seed: seed}), "from n3") {
			return
		}
	}
	t.Error("n5 never heard the later sender first")
}

func TestOnlyPowerLosesUnsyncedWrites(t *testing.T) {
	for _, c := range []struct {
		defect string
		fault  plan.Fault
		want   []string
	}{
		{"", plan.Power, nil},
		{consensus.NoFsync, plan.Kill, []string{judge.Invariants}},
		{consensus.NoFsync, plan.Power, []string{"linearizable", judge.Invariants}},
		{consensus.Amnesia, plan.Kill, []string{"linearizable", judge.Invariants}},
	} {
		p := script(c.defect, propose(0, "n5"), plan.Step{At: 1000 * ms, For: 100 * ms, Fault: c.fault, Nodes: everyone})
		if got := violated(judged(t, new(sim.Simulator), p, sim.Noise{})); !slices.Equal(got, c.want) {
			t.Errorf("defect %q under %s: %s", c.defect, c.fault, got)
		}
	}
}

func TestAFaultFollowsTheLeader(t *testing.T) {
	p := script("", propose(0, "n5"),
		plan.Step{For: 4000 * ms, Fault: plan.Kill, Nodes: everyone[:1]},
		plan.Step{At: 2000 * ms, For: 100 * ms, Fault: plan.Pause, Nodes: everyone[4:], Leader: "n5"})
	record, err := new(sim.Simulator).Run(t.Context(), p, sim.Options{})
	if err != nil || record.Evidence[1].Leader != "n2" || !slices.Equal(record.Evidence[1].Nodes, everyone[1:2]) {
		t.Errorf("%+v, %v", record.Evidence, err)
	}
}

// BenchmarkInstances runs the default workload on five replicas, on all cores.
func BenchmarkInstances(b *testing.B) {
	for _, faults := range []string{"none", "all"} {
		p := drawn(b, setup.Request{Faults: faults, Duration: 4 * time.Second, Clients: 64, Seed: 1})
		result, err := new(sim.Simulator).Judge(b.Context(), p, sim.Options{})
		if err != nil {
			b.Fatal(err)
		}
		for _, checked := range []bool{false, true} {
			name := map[bool]string{false: "simulated", true: "checked"}[checked]
			b.Run("faults="+faults+"/"+name, func(b *testing.B) { benchmark(b, p, result.Instances, checked) })
		}
	}
}

func benchmark(b *testing.B, p *plan.Plan, instances int, checked bool) {
	var runs atomic.Int64
	b.RunParallel(func(pb *testing.PB) {
		var s sim.Simulator
		for pb.Next() {
			record, err := s.Run(b.Context(), p, sim.Options{})
			if err == nil && checked {
				_, err = judge.Events(b.Context(), record.Events, checker.Options{})
			}
			if runs.Add(1); err != nil {
				b.Error(err)
			}
		}
	})
	b.ReportMetric(float64(runs.Load())*float64(instances)/b.Elapsed().Seconds(), "instances/s")
}

// As printed, a leader without a value of its own leaves a caller waiting, here until the others are back.
func TestNoProgressWhileFNodesAreDownBreaksAnInvariant(t *testing.T) {
	for defect, want := range map[string]checker.Verdict{"": checker.Pass, "as-printed": checker.Violation} {
		p := script(defect)
		delta := p.System.Delta
		p.Duration, p.Workload.Timeout = 2*sim.OutageBound*delta, sim.OutageBound*delta
		p.Steps = []plan.Step{
			{For: p.Duration, Fault: plan.Kill, Nodes: []string{"n4", "n5"}},
			{At: 5 * delta, Call: &plan.Call{Node: "n2", F: "propose", Key: 1, Value: 1}},
			{At: 5 * delta, Call: &plan.Call{Node: "n3", F: "propose", Key: 1, Value: 2}},
		}
		result, _ := traced(t, p)
		last := result.Checks[len(result.Checks)-1]
		if last.Verdict != want || want == checker.Violation && !strings.Contains(last.Detail, "at most f nodes were down") {
			t.Errorf("with the defect %q: %+v", defect, result.Checks)
		}
	}
}
