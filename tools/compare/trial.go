package main

import (
	"cmp"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/setup/latency"
	"github.com/faultline-harness/faultline/nodes/replica/settings"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

const (
	// Each region starts a lone call in each period, and a contended one in every
	// other. It is also the rival in as many. A faster pace starves Fast Paxos, which
	// sends the most messages, of CPU on a small machine.
	period = plan.Duration(150 * time.Millisecond)
	// settle lets Ω and the links come to rest after a crash. The calls of warmUp,
	// which open TCP's windows, are not timed.
	settle, warmUp = plan.Duration(2 * time.Second), plan.Duration(3 * time.Second)
	drain          = plan.Duration(3 * time.Second)
)

// crashOrder spares the first leader, n1, until the second crash.
var crashOrder = []int{1, 0}

// A trial is one protocol's run through every scenario.
type trial struct {
	plan   *plan.Plan
	matrix *latency.Matrix
	// timed holds the scenario of each key that counts.
	timed   map[int64]scenario
	lastKey int64
}

type scenario struct {
	crashes   int
	contended bool
}

func (s scenario) down() []int { return crashOrder[:s.crashes] }

func newTrial(protocol, latencyFile string, calls int) (*trial, error) {
	system, err := settings.Check(plan.System{Name: protocol, E: 2, F: 2})
	if err != nil {
		return nil, err
	}
	matrix, err := latency.Read(latencyFile, system.Nodes)
	if err != nil {
		return nil, err
	}
	system.Delta += plan.Duration(matrix.Longest())
	t := &trial{matrix: matrix, timed: map[int64]scenario{}, plan: &plan.Plan{
		Format: plan.Format, Seed: 1, System: system, Latency: matrix.Links(),
		Workload: plan.Workload{Name: "script", Timeout: 50 * system.Delta, Recovery: 100 * system.Delta},
	}}
	phase := settle + warmUp + plan.Duration(calls)*period + drain
	t.plan.Duration = plan.Duration(len(crashOrder)+1) * phase
	for crashes := range len(crashOrder) + 1 {
		start := plan.Duration(crashes) * phase
		if crashes > 0 {
			t.plan.Steps = append(t.plan.Steps, plan.Step{
				At: start, For: t.plan.Duration - start, Fault: plan.Kill, Nodes: []string{plan.NodeName(crashOrder[crashes-1])}, Wait: true,
			})
		}
		t.addCalls(start+settle+warmUp, crashes, calls)
	}
	slices.SortStableFunc(t.plan.Steps, func(a, b plan.Step) int { return cmp.Compare(a.At, b.At) })
	return t, t.plan.Validate()
}

func (t *trial) live(s scenario) (nodes []int) {
	for node := range t.plan.System.Nodes {
		if !slices.Contains(s.down(), node) {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// addCalls runs lone and contended instances side by side. In a contended one,
// two regions propose different values at the same moment; every pair takes its turn.
func (t *trial) addCalls(start plan.Duration, crashes, calls int) {
	live, pairs := t.live(scenario{crashes: crashes}), 0
	for round := -int(warmUp / period); round < calls; round++ {
		for i, node := range live {
			at := start + plan.Duration(round)*period + plan.Duration(i)*period/plan.Duration(len(live))
			t.addInstance(at, round >= 0, crashes, node)
			if round%2 == 0 {
				t.addInstance(at, round >= 0, crashes, node, live[(i+1+pairs%(len(live)-1))%len(live)])
			}
		}
		if round%2 == 0 {
			pairs++
		}
	}
}

func (t *trial) addInstance(at plan.Duration, timed bool, crashes int, callers ...int) {
	if t.lastKey++; timed {
		t.timed[t.lastKey] = scenario{crashes: crashes, contended: len(callers) > 1}
	}
	for i, node := range callers {
		call := &plan.Call{Node: plan.NodeName(node), F: workloads.Propose, Key: t.lastKey, Value: int64(i + 1)}
		t.plan.Steps = append(t.plan.Steps, plan.Step{At: at, Call: call})
	}
}
