package generator

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

func TestACallOfYourOwnComesBackFromTheHistoryAsItWasMade(t *testing.T) {
	text := history.Text("a")
	ops := []workloads.Op{
		{F: "take"}, {F: "take", Value: 4}, {F: "take", Arg: history.Int(4)}, {F: "put", Arg: history.List(text, text)},
		{F: workloads.Write, Arg: text}, {F: workloads.Write}, {F: workloads.Read, Value: 3},
		{F: workloads.CAS, Old: 1, Value: 2}, {F: workloads.CAS, Arg: history.List(text, text)},
	}
	w := Define("own", workloads.Op{F: "show"}, func(random *rand.Rand, _ int64) workloads.Op {
		return ops[random.IntN(len(ops))]
	})
	g := w.Start(&plan.Plan{Workload: plan.Workload{Clients: 3}}, []int{0, 1})
	for _, call := range slices.Concat(rounds(g, 300)...) {
		invocation, returns := g.Event(call)
		again := Scripted(Script(invocation))
		if err := w.Admit(again.Op); err != nil || !returns || again.Op != call.Op {
			t.Fatalf("%+v came back as %+v: %v", call.Op, again.Op, err)
		}
	}
}
