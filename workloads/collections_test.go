package workloads

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

func TestEveryCallSurvivesTheWayThroughAHistoryIntoAPlan(t *testing.T) {
	for _, w := range Workloads() {
		if w.Scripted() {
			continue
		}
		g := newGenerator(t, w.Name, 6)
		calls := slices.Concat(rounds(g, 300)...)
		for _, call := range append(append(calls, g.Sweep()...), Call{Op: w.WarmUp(-1, false)}) {
			invocation, _ := g.Event(call)
			again := Scripted(Script(invocation))
			repeated, _ := g.Event(again)
			if err := w.Admit(again.Op); err != nil || repeated != invocation {
				t.Fatalf("%s: %+v came back as %+v: %v", w.Name, call, again, err)
			}
		}
	}
}

func TestAScriptedCallOfTheWrongShapeIsRefused(t *testing.T) {
	for _, c := range []struct{ workload, f, value, want string }{
		{"script", "add", `null`, `unknown operation`},
		{"set", "write", `null`, `valid: read, add`},
		{"set", "add", `"7"`, `a whole number`},
		{"bank", "init", `{"0": -1}`, `none below 0`},
		{"bank", "transfer", `{"from": 1, "to": 1, "amount": 2}`, `two accounts`},
		{"bank", "transfer", `{"from": 0, "to": 1, "amout": 2}`, `two accounts`},
		{"list-append", "txn", `[["w", 1, 2]]`, `a list of steps`},
		{"list-append", "txn", `[["append", 1, "x"]]`, `a list of steps`},
		{"list-append", "txn", `[]`, `a list of steps`},
	} {
		w, _ := Lookup(c.workload)
		op := Op{F: c.f}
		if err := op.Arg.UnmarshalJSON([]byte(c.value)); err != nil {
			t.Fatal(err)
		}
		if err := w.Admit(op); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestReadsOfASetStayBoundedAndEachSetIsReadAtTheEnd(t *testing.T) {
	const calls = 20_000
	for _, oneKey := range []bool{false, true} {
		g := set.Start(&plan.Plan{Workload: plan.Workload{Clients: 6, OneKey: oneKey}}, []int{0, 1})
		sizes, elementsRead := map[int64]int{}, 0
		for _, call := range slices.Concat(rounds(g, calls)...) {
			if call.F == Add {
				sizes[call.Key]++
			} else {
				elementsRead += sizes[call.Key]
			}
		}
		if elementsRead > 2*elementsPerCall*calls || oneKey != (len(sizes) == 1) {
			t.Errorf("%d elements were read from %d sets", elementsRead, len(sizes))
		}
		if last := g.Sweep(); len(last) != 2*len(sizes) || len(g.Sweep()) > 0 {
			t.Errorf("%d last reads for %d sets at two nodes", len(last), len(sizes))
		}
	}
}

// drain enqueues three messages, and drains a queue that gives the n-th dequeue what deliver says.
func drain(t *testing.T, deliver func(n int) history.Value) (dequeues int, waited time.Duration) {
	t.Helper()
	p := &plan.Plan{Workload: plan.Workload{Recovery: plan.Duration(5 * time.Second)}}
	for message := range int64(3) {
		p.Steps = append(p.Steps, plan.Step{Call: &plan.Call{Node: "n1", F: Enqueue, Key: 1, Value: message}})
	}
	g := queue.Start(p, []int{0, 1})
	for _, step := range p.Steps {
		g.Ended(Scripted(step.Call), history.OK, history.Value{})
	}
	for calls := g.Sweep(); len(calls) > 0; calls = g.Sweep() {
		for _, call := range calls {
			g.Ended(call, history.OK, deliver(dequeues))
			dequeues, waited = dequeues+1, waited+call.After
		}
	}
	return dequeues, waited
}

func TestADrainWaitsOnlyForMissingMessagesAndAlwaysEnds(t *testing.T) {
	only := func(messages map[int]int64) func(int) history.Value {
		return func(n int) history.Value {
			if message, ok := messages[n]; ok {
				return history.Int(message)
			}
			return history.Value{}
		}
	}
	if dequeues, waited := drain(t, only(map[int]int64{0: 0, 1: 1, 2: 2})); dequeues != 4 || waited != 0 {
		t.Errorf("a sound queue took %d dequeues and %v", dequeues, waited)
	}
	if dequeues, _ := drain(t, only(map[int]int64{0: 0, 1: 1, 7: 2})); dequeues != 9 {
		t.Errorf("a late message took %d dequeues", dequeues)
	}
	if _, waited := drain(t, only(nil)); waited != 5*time.Second {
		t.Errorf("lost messages were awaited for %v", waited)
	}
	if dequeues, _ := drain(t, func(int) history.Value { return history.Int(1) }); dequeues > 2*spareDequeues {
		t.Errorf("a queue that never empties took %d dequeues", dequeues)
	}
}

func TestNoKeysAreOpenedDuringAStall(t *testing.T) {
	g := newGenerator(t, "consensus", 20)
	keys := map[int64]bool{}
	for range 5000 {
		for _, call := range g.Round(nil) {
			keys[call.Key] = true
			g.Ended(call, history.Info, history.Value{})
		}
	}
	if len(keys) != 40 {
		t.Errorf("20 clients opened %d keys", len(keys))
	}
	if last := rounds(g, 1000)[999]; last[0].Key < 500 {
		t.Errorf("once answers came again, the clients got only to key %d", last[0].Key)
	}
}

func TestReadWriteHasNoCAS(t *testing.T) {
	counts := map[string]int{}
	for _, call := range slices.Concat(rounds(newGenerator(t, "read-write", 6), 500)...) {
		counts[call.F]++
	}
	if len(counts) != 2 || counts[Read] < 100 || counts[Write] < 100 {
		t.Error(counts)
	}
}

func TestARegisterIsNotWrittenAgainAfterACrash(t *testing.T) {
	g := newGenerator(t, "register", 6)
	last := rounds(g, 10)[9][0]
	if asked := g.Crashed(last.Node); len(asked) == 0 || asked[0].Op != readKey(last.Key) {
		t.Errorf("asked %v after %v", asked, last)
	}
	for _, call := range slices.Concat(rounds(g, 50)...) {
		if call.Key == last.Key && call.F != Read {
			t.Fatalf("%v would cover up a lost write", call)
		}
	}
}
