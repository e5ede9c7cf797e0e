package judge

import (
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/reports/store"
)

// A calledNode is a node at which the history has answers, with the bytes that reached it.
type calledNode struct {
	name                            string
	answers, fromClients, fromPeers int64
}

// reached reports whether the node got at least a byte for each of its answers.
func (n calledNode) reached() bool { return n.fromClients >= n.answers }

// Clients is the check that a run's answers came from its nodes. It goes by the
// result's traffic, its counts by node and its evidence.
func Clients(result *store.Result) checker.Check {
	var answers, sent int64
	var reached, bypassed []calledNode
	for _, traffic := range result.Traffic {
		node := calledNode{name: traffic.Node, fromClients: traffic.FromClients + traffic.SelfDialed, fromPeers: traffic.FromPeers}
		if i := slices.IndexFunc(result.ByNode, func(c checker.Count) bool { return c.Name == node.name }); i >= 0 {
			node.answers = int64(result.ByNode[i].OK)
		}
		answers, sent = answers+node.answers, sent+node.fromClients
		switch {
		case node.answers == 0:
		case node.reached():
			reached = append(reached, node)
		default:
			bypassed = append(bypassed, node)
		}
	}
	check := checker.Check{Name: "clients", Verdict: checker.Inconclusive}
	// A client that reaches several nodes chooses among them by itself.
	staysAtOne := len(reached) < 2
	idle := slices.DeleteFunc(slices.Clone(bypassed), func(n calledNode) bool { return n.fromPeers > 0 })
	const cure = `; connect to the node that the client is opened for, or name those that take calls with the client's "role"`
	switch {
	case sent < answers:
		check.Detail = fmt.Sprintf("the client gave %s, but sent the nodes %s, so the answers are not theirs; "+
			"it must make each call at the address that it is given", plural.Count(int(answers), "answer"), plural.Count(int(sent), "byte"))
	case staysAtOne && len(idle) > 0:
		check.Detail = describeBypassed(idle) + ", and no other node sent anything there, so not all nodes were tested" + cure
	case len(reached) == 1 && neverFailedOver(reached[0], bypassed, result.Evidence):
		check.Detail = fmt.Sprintf("%s: it only ever called %s, even while that was down", describeBypassed(bypassed), reached[0].name) + cure
	default:
		check.Verdict, check.Detail = checker.Pass, "the clients sent the nodes "+plural.Count(int(sent), "byte")
		if len(bypassed) > 0 {
			check.Detail += "; " + describeBypassed(bypassed) + ", as a driver may that chooses its node by itself"
		}
	}
	return check
}

// neverFailedOver reports whether the other nodes got nothing, though a fault took down the one and spared another.
func neverFailedOver(called calledNode, others []calledNode, faults []nemesis.Evidence) bool {
	if slices.ContainsFunc(others, func(n calledNode) bool { return n.fromClients > 0 }) {
		return false
	}
	return slices.ContainsFunc(faults, func(e nemesis.Evidence) bool {
		spared := func(n calledNode) bool { return !slices.Contains(e.Nodes, n.name) }
		return e.Proved && e.Down && !spared(called) && slices.ContainsFunc(others, spared)
	})
}

func describeBypassed(nodes []calledNode) string {
	var names []string
	var answers, sent int64
	for _, node := range nodes {
		names, answers, sent = append(names, node.name), answers+node.answers, sent+node.fromClients
	}
	return fmt.Sprintf("the client gave %s for %s, but sent %s there",
		plural.Count(int(answers), "answer"), strings.Join(names, ", "), plural.Count(int(sent), "byte"))
}
