package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/plural"
)

// A CalledNode holds the answers that a history has for a node, and the bytes that reached that node.
type CalledNode struct {
	Name                            string
	Answers, FromClients, FromPeers int64
}

// reached reports whether the node got at least a byte for each of its answers.
func (n CalledNode) reached() bool { return n.FromClients >= n.Answers }

// ClientsCheck is the check clients. It demands that a run's answers came from its nodes.
func ClientsCheck(nodes []CalledNode, strikes []Strike) Check {
	var answers, sent int64
	var reached, bypassed []CalledNode
	for _, node := range nodes {
		answers, sent = answers+node.Answers, sent+node.FromClients
		switch {
		case node.Answers == 0:
		case node.reached():
			reached = append(reached, node)
		default:
			bypassed = append(bypassed, node)
		}
	}
	check := Check{Name: "clients", Verdict: Inconclusive}
	// A client that reaches several nodes chooses among them by itself.
	staysAtOne := len(reached) < 2
	idle := slices.DeleteFunc(slices.Clone(bypassed), func(n CalledNode) bool { return n.FromPeers > 0 })
	const cure = `; connect to the node that the client is opened for, or name those that take calls with the client's "role"`
	switch {
	case sent < answers:
		check.Detail = fmt.Sprintf("the client gave %s, but sent the nodes %s, so the answers are not theirs; "+
			"it must make each call at the address that it is given", plural.Count(int(answers), "answer"), plural.Count(int(sent), "byte"))
	case staysAtOne && len(idle) > 0:
		check.Detail = describeBypassed(idle) + ", and no other node sent anything there, so not all nodes were tested" + cure
	case len(reached) == 1 && neverFailedOver(reached[0], bypassed, strikes):
		check.Detail = fmt.Sprintf("%s: it only ever called %s, even while that was down", describeBypassed(bypassed), reached[0].Name) + cure
	default:
		check.Verdict, check.Detail = Pass, "the clients sent the nodes "+plural.Count(int(sent), "byte")
		if len(bypassed) > 0 {
			check.Detail += "; " + describeBypassed(bypassed) + ", as a driver may that chooses its node by itself"
		}
	}
	return check
}

// neverFailedOver reports whether the other nodes got nothing, though a fault took down the one and spared another.
func neverFailedOver(called CalledNode, others []CalledNode, strikes []Strike) bool {
	if slices.ContainsFunc(others, func(n CalledNode) bool { return n.FromClients > 0 }) {
		return false
	}
	return slices.ContainsFunc(strikes, func(s Strike) bool {
		spared := func(n CalledNode) bool { return !slices.Contains(s.Nodes, n.Name) }
		return s.Proved && s.Down && !spared(called) && slices.ContainsFunc(others, spared)
	})
}

func describeBypassed(nodes []CalledNode) string {
	var names []string
	var answers, sent int64
	for _, node := range nodes {
		names, answers, sent = append(names, node.Name), answers+node.Answers, sent+node.FromClients
	}
	return fmt.Sprintf("the client gave %s for %s, but sent %s there",
		plural.Count(int(answers), "answer"), strings.Join(names, ", "), plural.Count(int(sent), "byte"))
}
