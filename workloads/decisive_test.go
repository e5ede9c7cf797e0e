package workloads

import (
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

func TestMostRecentMessagesWaitWhereNoUnknownDequeueCanExcuseThem(t *testing.T) {
	g := newGenerator(t, "queue", 6)
	before := slices.Concat(rounds(g, 5000)...)
	after := g.Crashed(0)
	for range 5000 {
		for _, call := range g.Round(nil) {
			g.Ended(call, history.Info, history.Value{})
			after = append(after, call)
		}
	}
	dequeued, backlog := map[int64]bool{}, 0
	for _, call := range slices.Concat(before, after, g.Unanswered()) {
		dequeued[call.Key] = dequeued[call.Key] || call.F == Dequeue
	}
	for _, call := range before {
		backlog += map[string]int{Enqueue: 1, Dequeue: -1}[call.F]
	}
	if backlog > len(before)/5 {
		t.Errorf("%d calls left %d messages for the drain", len(before), backlog)
	}
	swept := map[int64]bool{}
	for _, call := range g.Sweep() {
		swept[call.Key] = true
	}
	recent, safe := 0, 0
	for _, call := range before[len(before)-60:] {
		if call.F == Enqueue {
			recent++
			if !dequeued[call.Key] && swept[call.Key] {
				safe++
			}
		}
	}
	if 2*safe < recent {
		t.Errorf("only %d of the last %d messages before a crash waited for the drain", safe, recent)
	}
}

func TestASingleQueueIsDrainedAgainAfterANewMessage(t *testing.T) {
	g := queue.Start(&plan.Plan{Workload: plan.Workload{Clients: 1, OneKey: true}}, []int{0})
	rounds(g, 20)
	for calls := g.Sweep(); len(calls) > 0; calls = g.Sweep() {
		for _, call := range calls {
			g.Ended(call, history.OK, history.Value{})
		}
	}
	g.BeginChange()
	g.Ended(g.Change()[0], history.OK, history.Value{})
	if calls := g.Sweep(); len(calls) == 0 || calls[0].Op != dequeueFrom(0) {
		t.Errorf("the new message is read back by %v", calls)
	}
}

// openTransfers draws rounds in which every call succeeds but the transfers, which it gives to end.
func openTransfers(level string, end func(*Generator, Call)) {
	g := bank.Start(&plan.Plan{Workload: plan.Workload{Clients: 6, Consistency: level}}, []int{0})
	for range 400 {
		if call := g.Round(nil)[0]; call.F == Transfer {
			end(g, call)
		} else {
			g.Ended(call, history.OK, history.Value{})
		}
	}
}

func TestABankIsRetiredAfterAFewUnknownTransfers(t *testing.T) {
	unknown := map[int64]int{}
	openTransfers("", func(g *Generator, call Call) {
		g.Ended(call, history.Info, history.Value{})
		if unknown[call.Key]++; unknown[call.Key] > unknownPerBank {
			t.Fatalf("bank %d has %d", call.Key, unknown[call.Key])
		}
	})
	if len(unknown) < 10 {
		t.Errorf("only %d banks had transfers", len(unknown))
	}
}

func TestTransfersMeetOnAnAccountOnlyAboveReadCommitted(t *testing.T) {
	for level, want := range map[string]bool{"read-committed": false, "snapshot-isolation": true} {
		var open []Call
		met, transfers := false, 0
		openTransfers(level, func(g *Generator, call Call) {
			from, to, _ := call.Transfer()
			met = met || slices.ContainsFunc(open, func(other Call) bool {
				a, b, _ := other.Transfer()
				return other.Key == call.Key && (a == from || a == to || b == from || b == to)
			})
			if open, transfers = append(open, call), transfers+1; len(open) > 2 {
				g.Ended(open[0], history.OK, history.Value{})
				open = open[1:]
			}
		})
		if met != want || transfers < 20 {
			t.Errorf("%s: %d transfers, of which some met: %v", level, transfers, met)
		}
	}
}
