package workloads

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

func TestACallOfYourOwnComesBackFromTheHistoryAsItWasMade(t *testing.T) {
	text := history.Text("a")
	ops := []Op{
		{F: "take"}, {F: "take", Value: 4}, {F: "take", Arg: history.Int(4)}, {F: "put", Arg: history.List(text, text)},
		{F: Write, Arg: text}, {F: Write}, {F: Read, Value: 3},
		{F: CAS, Old: 1, Value: 2}, {F: CAS, Arg: history.List(text, text)},
	}
	w := &Workload{Name: "own", Look: Op{F: "show"}.OnKey, Next: func(random *rand.Rand, _ int64) Op {
		return ops[random.IntN(len(ops))]
	}}
	g := w.Start(&plan.Plan{Workload: plan.Workload{Clients: 3}}, []int{0, 1})
	for _, call := range slices.Concat(rounds(g, 300)...) {
		invocation, returns := g.Event(call)
		again := Scripted(Script(invocation))
		if err := w.Admit(again.Op); err != nil || !returns || again.Op != call.Op {
			t.Fatalf("%+v came back as %+v: %v", call.Op, again.Op, err)
		}
	}
}

func TestAKeyOfYourOwnHasFewUndecidedChangesAndStillGetsManyCalls(t *testing.T) {
	const clients, total = 500, 30_000
	w := &Workload{Name: "own", Look: Op{F: "show"}.OnKey, Next: func(_ *rand.Rand, unique int64) Op {
		return Op{F: "push", Value: unique}
	}}
	g := w.Start(&plan.Plan{Workload: plan.Workload{Clients: clients}}, []int{0, 1})
	random := rand.New(rand.NewPCG(1, 1))
	outcomes := append(slices.Repeat([]history.Type{history.OK}, 30), history.Fail, history.Info)

	type openCall struct {
		Call
		// shows lists the pushes that were answered before a look began.
		shows []int64
	}
	var open []openCall
	undecided, answered := map[int64][]int64{}, map[int64][]int64{}
	pushes, most := 0, 0
	for range total {
		for len(open) < clients {
			call := g.Round(nil)[0]
			open = append(open, openCall{call, answered[call.Key]})
			if call.F == "push" {
				pushes++
				undecided[call.Key] = append(undecided[call.Key], call.Value)
				most = max(most, len(undecided[call.Key]))
			}
		}
		at, outcome := random.IntN(len(open)), outcomes[random.IntN(len(outcomes))]
		call := open[at]
		open = slices.Delete(open, at, at+1)
		g.Ended(call.Call, outcome, history.Value{})
		var decided []int64
		switch {
		case call.F == "push" && outcome == history.OK:
			answered[call.Key] = append(answered[call.Key], call.Value)
		case call.F == "push" && outcome == history.Fail:
			decided = []int64{call.Value}
		case outcome == history.OK:
			decided = call.shows
		}
		undecided[call.Key] = slices.DeleteFunc(undecided[call.Key], func(v int64) bool { return slices.Contains(decided, v) })
	}
	if most != mostUndecided {
		t.Errorf("a key had %d undecided changes, and the bound is %d", most, mostUndecided)
	}
	if keys := len(undecided); pushes < total/2 || pushes < keys*callsPerCustomKey/3 {
		t.Errorf("of %d calls only %d were the workload's own, on %d keys", total, pushes, keys)
	}
}
