package judge

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestAnswersMustComeFromTheNodes(t *testing.T) {
	type bytes = [3]int64
	replicated := bytes{900, 900, 900}
	for name, c := range map[string]struct {
		sent, selfDialed, fromPeers bytes
		killed                      []string
		// doubt is part of the detail, if the check is inconclusive.
		doubt string
	}{
		"each node is called":          {sent: bytes{900, 900, 900}},
		"the client dials by itself":   {selfDialed: bytes{900, 900, 900}},
		"no socket":                    {fromPeers: replicated, doubt: "300 answers, but sent the nodes 0 bytes"},
		"only greetings":               {sent: bytes{20, 20, 20}, doubt: "sent the nodes 60 bytes"},
		"one of three separate stores": {sent: bytes{2700, 20, 0}, doubt: "200 answers for n2, n3, but sent 20 bytes there"},
		"no cause to fail over":        {sent: bytes{2700}, fromPeers: replicated, killed: []string{"n2"}},
		"nowhere to fail over to":      {sent: bytes{2700}, fromPeers: replicated, killed: []string{"n1", "n2", "n3"}},
		"a driver that fails over":     {sent: bytes{2000, 700}, killed: []string{"n1"}},
		"a driver that tried":          {sent: bytes{2000, 30}, fromPeers: replicated, killed: []string{"n1"}},
		"a driver that does not":       {sent: bytes{2700}, fromPeers: replicated, killed: []string{"n1"}, doubt: "only ever called n1"},
	} {
		result := &store.Result{Evidence: []nemesis.Evidence{{Fault: plan.Kill, Nodes: c.killed, Down: true, Proved: true}}}
		for i, node := range plan.NodeNames(3) {
			result.ByNode = append(result.ByNode, checker.Count{Name: node, OK: 100})
			result.Traffic = append(result.Traffic,
				store.Traffic{Node: node, FromClients: c.sent[i], SelfDialed: c.selfDialed[i], FromPeers: c.fromPeers[i]})
		}
		if got := Clients(result); (got.Verdict == checker.Pass) != (c.doubt == "") || !strings.Contains(got.Detail, c.doubt) {
			t.Errorf("%s: got %s: %s", name, got.Verdict, got.Detail)
		}
	}
}

func TestAFolderKeepsTheDoubtAboutItsClients(t *testing.T) {
	dir := t.TempDir()
	save(t, valid, dir, store.HistoryFile)
	recorded := &store.Result{Format: 1, ByNode: []checker.Count{{Name: "n1", OK: 1}}, Traffic: []store.Traffic{{Node: "n1"}}}
	recorded.Checks = []checker.Check{Clients(recorded)}
	if err := store.WriteResult(dir, recorded); err != nil {
		t.Fatal(err)
	}
	result, err := Run(t.Context(), dir, checker.Options{})
	if err != nil || result.Verdict != checker.Inconclusive || !strings.HasSuffix(checkNames(result), "clients") || len(result.Traffic) != 1 {
		t.Errorf("%+v, %v", result, err)
	}
}
