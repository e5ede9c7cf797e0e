package checker

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

const traceback = "Traceback (most recent call last):\n  File \"node.py\", line 7\nValueError: torn record at offset 4096"

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }

// partitioned is a run with one fault, which is due at 10s, confirmed at 11s, and healed at 14s.
func partitioned(deaths ...Death) Lives {
	return Lives{Deaths: deaths, Recovery: seconds(30), Strikes: []Strike{{Kind: "partition", Due: seconds(10), Start: seconds(11), End: seconds(14), Proved: true}}}
}

func TestADeathIsNoPassUnlessItHasAnExplanation(t *testing.T) {
	const goPanic = "panic: index out of range\n\ngoroutine 7 [running]:"
	for _, c := range []struct {
		death        Death
		why, problem string
	}{
		{Death{Status: 1, Restarts: true, At: seconds(9)}, "", `no fault explains it. If it ends so on purpose, give it "planned_exits: [1]"`},
		{Death{Status: 1, Restarts: true, At: seconds(10)}, "under the fault partition", ""},
		{Death{Status: 2, Restarts: true, At: seconds(18), LogTail: "lost the quorum"}, "under the fault partition", ""},
		{Death{Status: 1, Restarts: true, At: seconds(20)}, "", "no fault explains it"},
		{Death{Status: 139, Restarts: true, At: seconds(12)}, "", "a crash is no pass"},
		{Death{Status: 2, Restarts: true, At: seconds(12), LogTail: goPanic}, "", "a crash is no pass"},
		{Death{Status: 2, Restarts: true, At: seconds(12), LogTail: goPanic, Excused: true}, "after harm to the disk", ""},
		{Death{Status: 2, Restarts: true, At: seconds(-3), LogTail: goPanic, AtStart: true}, "while the system started", ""},
		{Death{Status: 134, Restarts: true, At: seconds(3), Planned: true}, "on purpose", ""},
		{Death{Status: 0, At: seconds(3), Planned: true}, "", `give it "restart: always".`},
		{Death{Status: 1, At: seconds(12)}, "", `give it "restart: always" and "planned_exits: [1]"`},
		{Death{Status: 137, Restarts: true, At: seconds(12), Planned: true, OutOfMemory: true}, "", "out of memory"},
	} {
		c.death.Node = "n2"
		ends := partitioned(c.death).explain()
		problems, summary := strings.Join(unexplainedEnds(ends, nil), "\n"), explainedEnds(ends)
		if ends[0].why != c.why || (problems == "") != (c.problem == "") || !strings.Contains(problems, c.problem) {
			t.Errorf("%#v ended %q, with the problems: %s", c.death, ends[0].why, problems)
		}
		if got := NodesCheck(partitioned(c.death)); (got.Verdict == Pass) != (c.problem == "") {
			t.Errorf("%#v: %+v", c.death, got)
		}
		if c.why != "" && !strings.Contains(summary, "1 time in all, "+c.why+"; last n2") {
			t.Errorf("the pass hides the end %q: %s", c.why, summary)
		}
	}
}

func TestANodeThatAFaultDroveOutMayFailToStartUntilTheSystemHasRecovered(t *testing.T) {
	exit := func(node string, second, lived int) Death {
		return Death{Node: node, Status: 1, Restarts: true, At: seconds(second), Lived: seconds(lived)}
	}
	deaths := []Death{
		exit("n1", 12, 12), exit("n2", 12, 12), exit("n1", 22, 1), exit("n3", 22, 1), exit("n2", 25, 12), exit("n1", 43, 1), exit("n1", 45, 1),
	}
	explained := []bool{true, true, true, false, false, true, false}
	for i, end := range partitioned(deaths...).explain() {
		if (end.why != "") != explained[i] {
			t.Errorf("death %d, of %s, ended %q", i, end.Node, end.why)
		}
	}
}

func TestOneCrashOfThreeNodesIsShownOnce(t *testing.T) {
	var failures []FailedRestart
	var deaths []nodeEnd
	for i, offset := range []string{"4096", "512", "77"} {
		death := Death{Node: fmt.Sprint("n", i+1), Status: 1, LogTail: strings.Replace(traceback, "4096", offset, 1)}
		deaths = append(deaths, nodeEnd{Death: death}, nodeEnd{Death: death})
		failures = append(failures, FailedRestart{Starts: 5, Took: 30 * time.Second, Last: death, After: []string{"power"}})
	}
	check := RestartCheck(failures)
	all := check.Detail + strings.Join(unexplainedEnds(deaths, failures), "\n")
	if check.Verdict != Violation || strings.Count(all, "Traceback") != 1 ||
		!strings.HasPrefix(all, "n1, n2 and n3 cannot start again on their own data after power") {
		t.Errorf("%s: %s", check.Verdict, all)
	}
	if problems := unexplainedEnds(deaths, nil); len(problems) != 1 || !strings.Contains(problems[0], "6 times in all, on n1, n2 and n3") {
		t.Errorf("without a trial: %q", problems)
	}
	failures[2].Last.LogTail = "panic: no such snapshot"
	if detail := RestartCheck(failures).Detail; !strings.Contains(detail, "Traceback") || !strings.Contains(detail, "no such snapshot") {
		t.Errorf("one of two different crashes is hidden: %s", detail)
	}
}

func TestAnswersMustComeFromTheNodes(t *testing.T) {
	type bytes = [3]int64
	replicated := bytes{900, 900, 900}
	for name, c := range map[string]struct {
		sent, fromPeers bytes
		killed          []string
		// doubt is part of the detail, if the check is inconclusive.
		doubt string
	}{
		"each node is called":          {sent: bytes{900, 900, 900}},
		"no socket":                    {fromPeers: replicated, doubt: "300 answers, but sent the nodes 0 bytes"},
		"only greetings":               {sent: bytes{20, 20, 20}, doubt: "sent the nodes 60 bytes"},
		"one of three separate stores": {sent: bytes{2700, 20, 0}, doubt: "200 answers for n2, n3, but sent 20 bytes there"},
		"no cause to fail over":        {sent: bytes{2700}, fromPeers: replicated, killed: []string{"n2"}},
		"nowhere to fail over to":      {sent: bytes{2700}, fromPeers: replicated, killed: []string{"n1", "n2", "n3"}},
		"a driver that fails over":     {sent: bytes{2000, 700}, killed: []string{"n1"}},
		"a driver that tried":          {sent: bytes{2000, 30}, fromPeers: replicated, killed: []string{"n1"}},
		"a driver that does not":       {sent: bytes{2700}, fromPeers: replicated, killed: []string{"n1"}, doubt: "only ever called n1"},
	} {
		var nodes []CalledNode
		for i, name := range []string{"n1", "n2", "n3"} {
			nodes = append(nodes, CalledNode{Name: name, Answers: 100, FromClients: c.sent[i], FromPeers: c.fromPeers[i]})
		}
		kill := Strike{Nodes: c.killed, Proved: true, Down: true}
		if got := ClientsCheck(nodes, []Strike{kill}); (got.Verdict == Pass) != (c.doubt == "") || !strings.Contains(got.Detail, c.doubt) {
			t.Errorf("%s: got %s: %s", name, got.Verdict, got.Detail)
		}
	}
}

func TestEachKindOfFaultMustBeProvedOnAServingSystem(t *testing.T) {
	kill := Strike{Kind: "kill", Proved: true, StandIn: true}
	delay, whileOut := Strike{Kind: "delay", Proved: true}, Strike{Kind: "delay", Proved: true, NotServing: true}
	missed := Strike{Kind: "delay", Missed: true, Measured: "nothing was sent"}
	for _, c := range []struct {
		strikes []Strike
		verdict Verdict
		detail  string
	}{
		{[]Strike{kill, whileOut, delay}, Pass, "2 struck while the system served; 1 fault hit a stand-in"},
		{[]Strike{kill, missed, delay}, Pass, "the system never met the other 1"},
		{[]Strike{kill, whileOut, whileOut}, Inconclusive, "whenever delay struck"},
		{[]Strike{kill, missed, whileOut}, Inconclusive, "whenever delay struck"},
		{[]Strike{kill, missed, missed}, Inconclusive, "never met delay, so that tested nothing; the first time: nothing was sent"},
		{[]Strike{kill, delay, {Kind: "delay", Step: 2}}, Inconclusive, "(steps[2]) was not proved"},
		{[]Strike{kill, delay}, Inconclusive, "1 of 3 planned faults never began"},
	} {
		if got := FaultsCheck(3, c.strikes, true); got.Verdict != c.verdict || !strings.Contains(got.Detail, c.detail) {
			t.Errorf("%+v: got %+v", c.strikes, got)
		}
	}
}

func TestAMishapOrAnUnreadyNodeRulesOutAPass(t *testing.T) {
	if got := HarnessCheck([]string{"a", "b", "c", "d"}); got.Verdict != Inconclusive || got.Detail != "a\nb\nc\nand 1 more" {
		t.Errorf("%+v", got)
	}
	if got := NodesCheck(Lives{Unready: []string{"n1 is not running"}}); got.Verdict != Inconclusive {
		t.Errorf("%+v", got)
	}
	if got := Overall([]Check{HarnessCheck(nil), NodesCheck(Lives{})}); got != Pass {
		t.Errorf("without either: %s", got)
	}
}
