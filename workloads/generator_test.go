package workloads

import (
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

func newGenerator(t *testing.T, name string, clients int) *Generator {
	t.Helper()
	p := &plan.Plan{Seed: 1, Workload: plan.Workload{Name: name, Clients: clients, Stagger: plan.Duration(time.Second)}}
	g, err := New(p, []int{0, 1, 2})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// rounds draws rounds and answers all their calls.
func rounds(g *Generator, count int) [][]Call {
	all := make([][]Call, count)
	for i := range all {
		all[i] = g.Round(nil)
		for _, call := range all[i] {
			g.Ended(call, history.OK, history.Int(call.Value))
		}
	}
	return all
}

func TestConsensusHasOneToNCallersAtDifferentNodesWithDistinctValues(t *testing.T) {
	sizes, values := map[int]bool{}, map[int64]bool{}
	for _, round := range rounds(newGenerator(t, "consensus", 1), 500) {
		sizes[len(round)] = true
		nodes := map[int]bool{}
		for i, call := range round {
			if values[call.Value] || nodes[call.Node] || call.Key != round[0].Key ||
				call.After > time.Second || i > 0 && call.After < round[i-1].After {
				t.Fatalf("bad round %v", round)
			}
			values[call.Value], nodes[call.Node] = true, true
		}
	}
	if len(sizes) != 3 {
		t.Errorf("rounds had sizes %v", sizes)
	}
}

func TestClientsReturnToOldInstancesAfterAFault(t *testing.T) {
	g := newGenerator(t, "consensus", 1)
	rounds(g, 100)
	g.Healed()
	returned := 0
	for _, round := range rounds(g, 100) {
		if round[0].Key < 100 {
			returned++
		}
	}
	if returned < 10 {
		t.Errorf("only %d rounds of 100 went back", returned)
	}
}

func TestInputsReachEveryNodeAndAreOwedToOneThatWasDown(t *testing.T) {
	g := newGenerator(t, "inputs", 1)
	round := g.Round(nil)
	if len(round) != 3 {
		t.Fatalf("round %v", round)
	}
	g.Ended(round[0], history.Fail, history.Value{})
	if owed := g.Unanswered(); !slices.Equal(round[:1], owed) {
		t.Errorf("owed %v after %v", owed, round)
	}
}

func TestRegisterWritesNoValueTwiceAndRotatesKeys(t *testing.T) {
	written, perKey, kinds := map[int64]bool{}, map[int64]int{}, map[string]bool{}
	for _, call := range slices.Concat(rounds(newGenerator(t, "register", 12), 2000)...) {
		kinds[call.F] = true
		if call.F == Read {
			continue
		}
		if perKey[call.Key]++; written[call.Value] || perKey[call.Key] > callsPerRegister {
			t.Fatalf("bad call %v", call)
		}
		written[call.Value] = true
	}
	if len(kinds) != 3 || len(perKey) < 15 {
		t.Errorf("kinds %v over %d keys", kinds, len(perKey))
	}
}

func TestOnlyUnansweredCallsAreMadeAgainAndWritesBecomeReads(t *testing.T) {
	g := newGenerator(t, "script", 0)
	propose := func(key int64, node int) Call {
		return Call{Op: Op{F: Propose, Key: key, Value: 7}, Node: node}
	}
	g.Ended(propose(1, 0), history.Info, history.Value{})
	g.Ended(propose(1, 1), history.Fail, history.Value{})
	g.Ended(propose(1, 2), history.Info, history.Value{})
	g.Ended(propose(1, 2), history.OK, history.Int(7))
	g.Ended(Call{Op: Op{F: Write, Key: 2, Value: 8}, Node: 1}, history.Info, history.Value{})
	want := []Call{propose(1, 0), {Op: Op{F: Read, Key: 2}, Node: 1}}
	if got := g.Unanswered(); !slices.Equal(want, got) {
		t.Errorf("got %v, want %v", got, want)
	}
	if sweep := g.Sweep(); len(sweep) != 6 || sweep[0].F != Propose || sweep[5].F != Read {
		t.Errorf("sweep %v", sweep)
	}
}
