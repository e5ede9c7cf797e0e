package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// AgreementName is the name of the check that the nodes hold the same state.
const AgreementName = "agreement"

// Digests is the Property that two nodes which give one position give one hash. It applies to a history with
// history.DigestsBegin. To pass, each node that gives digests and is not excused must have been compared with
// another after history.LastDigests. A node that is stuck violates it too. The zero value is ready to use.
type Digests struct {
	nodes []*digestNode
	// given holds, by position, each node's first sample with each hash.
	given map[string][]digestSample
	// compared counts the positions that two nodes gave, and agreed is the one at which that last happened.
	compared int
	agreed   string
	atRest   bool
	// lastError is why a digest last failed, after the node's name.
	lastError string
	// slow tells of a node that stood still, but has an excuse.
	slow      string
	violation *Check
}

type digestNode struct {
	name string
	// excuse says why it may differ.
	excuse string
	// position is the last that it gave, and last holds those since history.LastDigests.
	position string
	last     []string
	// lastError is why it has given none since.
	lastError string
}

type digestSample struct {
	node, hash string
	line       int
	time       int64
}

// Observe implements Property.
func (d *Digests) Observe(event, _ *history.Event) {
	s, ok := event.Sighting()
	if !ok {
		return
	}
	named := slices.IndexFunc(d.nodes, func(n *digestNode) bool { return n.name == s.Node })
	switch {
	case s.What == history.DigestsBegin:
		d.given = map[string][]digestSample{}
		for _, name := range s.Nodes {
			d.nodes = append(d.nodes, &digestNode{name: name})
		}
	case s.What == history.LastDigests:
		d.atRest = true
	case named < 0:
	case s.What == history.DigestsExcused:
		d.nodes[named].excuse = s.Why
	case s.What == history.DigestStuck && event.Error != "":
		d.slow = s.Node + " stayed at position " + brief(s.Position) + " " + s.Why + "; but " + event.Error + ", so it may only be slow"
	case s.What == history.DigestStuck && d.violation == nil:
		d.violation = d.violationAt(s.Node+" never caught up: it stayed at position "+brief(s.Position)+" "+s.Why, s.Position, d.agreed)
	case s.What == history.DigestFailed:
		d.nodes[named].lastError, d.lastError = event.Error, s.Node+": "+event.Error
	case s.What == history.DigestGiven && d.nodes[named].excuse == "":
		node := d.nodes[named]
		node.position, node.lastError = s.Position, ""
		if d.atRest {
			node.last = append(node.last, s.Position)
		}
		d.compare(s.Position, digestSample{s.Node, s.Hash, event.Line, int64(event.Time)})
	}
}

func (d *Digests) compare(position string, sample digestSample) {
	earlier := d.given[position]
	if d.violation != nil || slices.ContainsFunc(earlier, func(e digestSample) bool { return e.node == sample.node && e.hash == sample.hash }) {
		return
	}
	d.given[position] = append(earlier, sample)
	differs := slices.IndexFunc(earlier, func(e digestSample) bool { return e.node != sample.node && e.hash != sample.hash })
	switch {
	case differs >= 0:
		d.violation = d.divergence(position, earlier[differs], sample)
	case len(earlier) == 1 && earlier[0].node != sample.node:
		d.compared, d.agreed = d.compared+1, position
	}
}

func (d *Digests) divergence(position string, one, other digestSample) *Check {
	return d.violationAt(fmt.Sprintf("at position %s, %s has the hash %s and %s has %s",
		brief(position), one.node, brief(one.hash), other.node, brief(other.hash)), position)
}

// violationAt has the samples of some positions as its witness.
func (d *Digests) violationAt(detail string, positions ...string) *Check {
	check := &Check{Name: AgreementName, Verdict: Violation, Detail: detail, Witness: new(Witness)}
	for _, position := range slices.Compact(positions) {
		for _, s := range d.given[position] {
			check.Witness.Ops = append(check.Witness.Ops, Op{
				Process: history.Nemesis, Node: s.node, F: "digest", Input: history.Text(position), Output: history.Text(s.hash),
				Line: s.line, EndLine: s.line, Time: s.time, EndTime: s.time,
			})
		}
	}
	return check
}

// brief quotes what a node has said.
func brief(text string) string { return history.Text(text).Brief() }

// Conclude implements Property. It may be called at any time, and more than once.
func (d *Digests) Conclude() (Check, bool) {
	if d.violation != nil {
		return *d.violation, true
	}
	var met, unmet, silent, remarks []string
	for _, node := range d.nodes {
		switch {
		case node.excuse != "":
			remarks = append(remarks, node.name+" was left out once "+node.excuse)
		case node.position == "":
			silent = append(silent, node.name)
		case d.metAtRest(node):
			met = append(met, node.name)
		case len(node.last) == 0 && node.lastError != "":
			unmet = append(unmet, node.name+" gave none ("+node.lastError+")")
		default:
			unmet = append(unmet, node.name+" was at "+brief(node.position))
		}
	}
	// With one node left, there is nobody to compare it with.
	alone := len(remarks) > 0 && len(met)+len(unmet) < 2
	if silent != nil {
		remarks = append(remarks, "the state of "+plural.List(silent)+" was never seen")
	}
	check := Check{Name: AgreementName, Verdict: Inconclusive}
	agreed := "the nodes' digests agreed at " + plural.Count(d.compared, "position")
	switch {
	case d.compared == 0:
		check.Detail = "no two nodes ever gave a digest for one position, so none was compared"
		remarks = slices.Concat(unmet, remarks)
		if silent != nil && d.lastError != "" {
			remarks = append(remarks, "the last error was at "+d.lastError)
		}
	case !d.atRest:
		check.Detail = agreed + ", but the run ended before they were compared at rest"
	case d.slow != "":
		check.Detail = agreed + ", but " + d.slow
	case alone:
		check.Verdict, check.Detail = Pass, agreed+", the last being "+brief(d.agreed)+"; too few nodes were left to compare at the end"
	case unmet != nil:
		check.Detail = agreed + ", but at the end not every node came to a position that another gave: " + plural.List(unmet)
	default:
		check.Verdict, check.Detail = Pass, agreed+"; "+plural.List(met)+" were compared at the end"
	}
	check.Detail = strings.Join(append([]string{check.Detail}, remarks...), "; ")
	return check, d.nodes != nil
}

// metAtRest reports whether another node has given one of a node's last positions.
func (d *Digests) metAtRest(node *digestNode) bool {
	return slices.ContainsFunc(node.last, func(position string) bool {
		return slices.ContainsFunc(d.given[position], func(s digestSample) bool { return s.node != node.name })
	})
}
