package story

import (
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/tally"
	"github.com/faultline-harness/faultline/reports/store"
)

const ms = plan.Duration(time.Millisecond)

func link(from, to string, effect plan.Effect) plan.Link {
	return plan.Link{From: strings.Fields(from), To: strings.Fields(to), Effect: effect}
}

func TestLinks(t *testing.T) {
	const all = "n1 n2 n3 n4 n5"
	cut, slow := plan.Effect{Cut: true}, plan.Effect{Delay: 20 * ms, Jitter: 5 * ms, Loss: 0.015}
	var scattered []plan.Link
	for i := range 5 {
		scattered = append(scattered, link(plan.NodeName(i), "n1 n2", plan.Effect{Delay: plan.Duration(i+1) * ms}))
	}
	for want, links := range map[string][]plan.Link{
		"No link changes.":                          nil,
		"n1 and n2 are cut off from n3, n4 and n5.": {link("n1 n2", "n3 n4 n5", cut), link("n3 n4 n5", "n1 n2", cut)},
		"n4 is cut off from n1, n2, n3 and n5.":     {link("n4", all, cut), link(all, "n4", cut)},
		"Packets from n1 to n2 and n3 are dropped.": {link("n1", "n2", cut), link("n1", "n3", cut)},

		"Packets between any two nodes are delayed by 20 ms ± 5 ms and lost 1.5% of the time.": {link(all, all, slow)},
		"n1 is cut off from n2.\nPackets from n1 to n3 are dropped.":                           {link("n1", "n2 n3", cut), link("n2", "n1", cut)},
		"Of the 20 one-way links, 1 is cut and 8 are delayed by 1 ms to 5 ms.":                 append(scattered, link("n4", "n5", cut)),
	} {
		if got := Links(5, links); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWitnessTellsWhichCallsOverlap(t *testing.T) {
	pair := history.List(history.Int(1), history.Int(2))
	lines := Witness(&checker.Witness{Ops: []checker.Op{
		{Process: 2, F: "read", Output: history.Text("x"), Line: 5, EndLine: 6},
		{Process: 0, F: "write", Input: history.Int(1), Line: 1, EndLine: 3},
		{Process: 1, F: "cas", Input: pair, Line: 2, Unknown: true},
	}}, false)
	const want = `line 1: Client 0 asks to write 1. It succeeds on line 3.
line 2: Meanwhile, client 1 asks to replace 1 with 2. It gets no answer.
line 5: Then client 2 asks to read. It returns "x" on line 6.
`
	if got := join(lines); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

func TestWitnessTellsFailuresWithTheirErrors(t *testing.T) {
	pair := history.List(history.Int(1), history.Int(2))
	lines := Witness(&checker.Witness{Ops: []checker.Op{
		{F: "write", Input: history.Int(1), Line: 1, EndLine: 2, Failed: true, Error: "timed out"},
		{F: "cas", Input: pair, Line: 3, EndLine: 4, Failed: true, Error: "mismatch"},
		{F: "read", Line: 5, EndLine: 6, Unknown: true, Error: "EOF"},
	}}, false)
	const want = `line 1: Client 0 asks to write 1. It fails on line 2 (timed out).
line 3: Then client 0 asks to replace 1 with 2. It reports a mismatch on line 4.
line 5: Then client 0 asks to read. It gets no answer (EOF).
`
	if got := join(lines); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

func TestStoryUnderAWorkloadTellsOnlyTheCallsThatMatter(t *testing.T) {
	p := &plan.Plan{
		System: plan.System{Nodes: 3}, Workload: plan.Workload{Name: "register", Clients: 4},
		Steps: []plan.Step{{At: 5 * ms, For: 10 * ms, Fault: plan.Power, Nodes: []string{"n1"}, Leader: "n1"}},
	}
	result := &store.Result{
		Verdict:  checker.Violation,
		Checks:   []checker.Check{{Witness: &checker.Witness{Ops: []checker.Op{{Process: 1, Time: int64(30 * ms)}}}}},
		Evidence: []nemesis.Evidence{{Fault: plan.Power, Leader: "n3", Start: 6 * ms, End: 20 * ms, Proved: true}},
	}
	digest := tally.New(Cast(p, result))
	for process := range history.Process(3) {
		digest.Add(history.Event{Time: (30 * ms).Std(), Process: process, Type: history.Invoke, F: "read", Node: "n2"})
	}
	const want = `all along: The workload register keeps 4 rounds of calls in flight. Only the calls that matter are told here.
0.006 s: n3 loses power, and with it every write that was not synced. The leader is n3.
0.020 s: n3 restarts on what was left.
0.030 s: A client asks n2 to read. It never ends.
`
	if got := join(Tell(p, result, digest)); got != want || !Short(p, result) {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
	if result.Verdict = checker.Pass; Short(p, result) {
		t.Error("a passing run of a workload has no story to tell")
	}
}

func join(lines []Line) (text string) {
	for _, line := range lines {
		text += strings.TrimSpace(line.When+": "+line.Text+" "+line.Outcome) + "\n"
	}
	return text
}
