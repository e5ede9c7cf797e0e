package restart

import (
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

func seconds(n int) plan.Duration { return plan.Duration(time.Duration(n) * time.Second) }

// partitioned is a run with one fault, which is due at 10s, confirmed at 11s, and healed at 14s.
var partitioned = Circumstances{
	Plan:     &plan.Plan{Steps: []plan.Step{{At: seconds(10)}}, Workload: plan.Workload{Recovery: seconds(30)}},
	Evidence: []nemesis.Evidence{{Fault: plan.Partition, Start: seconds(11), End: seconds(14), Proved: true}},
	Started:  time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC),
}

func at(second int) time.Time { return partitioned.Started.Add(seconds(second).Std()) }

func TestADeathIsNoPassUnlessItHasAnExplanation(t *testing.T) {
	const goPanic = "panic: index out of range\n\ngoroutine 7 [running]:"
	for _, c := range []struct {
		death        nodes.Death
		why, problem string
	}{
		{nodes.Death{Status: 1, Restarts: true, At: at(9)}, "", `no fault explains it. If it ends so on purpose, give it "planned_exits: [1]"`},
		{nodes.Death{Status: 1, Restarts: true, At: at(10)}, "under the fault partition", ""},
		{nodes.Death{Status: 2, Restarts: true, At: at(18), LogTail: "lost the quorum"}, "under the fault partition", ""},
		{nodes.Death{Status: 1, Restarts: true, At: at(20)}, "", "no fault explains it"},
		{nodes.Death{Status: 139, Restarts: true, At: at(12)}, "", "a crash is no pass"},
		{nodes.Death{Status: 2, Restarts: true, At: at(12), LogTail: goPanic}, "", "a crash is no pass"},
		{nodes.Death{Status: 2, Restarts: true, At: at(12), LogTail: goPanic, Excused: true}, "after harm to the disk", ""},
		{nodes.Death{Status: 2, Restarts: true, At: at(-3), LogTail: goPanic, AtStart: true}, "while the system started", ""},
		{nodes.Death{Status: 134, Restarts: true, At: at(3), Planned: true}, "on purpose", ""},
		{nodes.Death{Status: 0, At: at(3), Planned: true}, "", `give it "restart: always".`},
		{nodes.Death{Status: 1, At: at(12)}, "", `give it "restart: always" and "planned_exits: [1]"`},
		{nodes.Death{Status: 137, Restarts: true, At: at(12), Planned: true, OutOfMemory: true}, "", "out of memory"},
	} {
		c.death.Node = "n2"
		ends := partitioned.Explain([]nodes.Death{c.death})
		problems, summary := strings.Join(Problems(ends, nil), "\n"), Summary(ends)
		if ends[0].Why != c.why || (problems == "") != (c.problem == "") || !strings.Contains(problems, c.problem) {
			t.Errorf("%#v ended %q, with the problems: %s", c.death, ends[0].Why, problems)
		}
		if c.why != "" && !strings.Contains(summary, "1 time in all, "+c.why+"; last n2") {
			t.Errorf("the pass hides the end %q: %s", c.why, summary)
		}
	}
}

func TestANodeThatAFaultDroveOutMayFailToStartUntilTheSystemHasRecovered(t *testing.T) {
	exit := func(node string, second, lived int) nodes.Death {
		return nodes.Death{Node: node, Status: 1, Restarts: true, At: at(second), Lived: seconds(lived).Std()}
	}
	deaths := []nodes.Death{
		exit("n1", 12, 12), exit("n2", 12, 12), exit("n1", 22, 1), exit("n3", 22, 1), exit("n2", 25, 12), exit("n1", 43, 1), exit("n1", 45, 1),
	}
	explained := []bool{true, true, true, false, false, true, false}
	for i, end := range partitioned.Explain(deaths) {
		if (end.Why != "") != explained[i] {
			t.Errorf("death %d, of %s, ended %q", i, end.Node, end.Why)
		}
	}
}
