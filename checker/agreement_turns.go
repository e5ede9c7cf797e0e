package checker

import (
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// Turns follows the last reads that are made again with each node leading in turn, from history.TurnsBegin on.
// The model's check judges those reads, so Turns is a Property that gives no check of its own: ask Check afterwards.
// The zero value is ready to use.
type Turns struct {
	nodes []string
	// seen holds the nodes under which all last reads were answered, and inPart those under which some were.
	seen, inPart []string
	turns        []turn
	// why says what kept further nodes from leading.
	why string
}

// A turn is the part of a history, from a line on, in which a node led.
type turn struct {
	node string
	line int
}

// Observe implements Property.
func (t *Turns) Observe(event, _ *history.Event) {
	switch s, _ := event.Sighting(); s.What {
	case history.TurnsBegin:
		t.nodes, t.seen, t.why = s.Nodes, []string{s.Node}, "the run ended"
	case history.TurnBegins:
		t.turns = append(t.turns, turn{s.Node, event.Line})
	case history.TurnEnds:
		if s.Why == "" {
			t.seen = append(t.seen, s.Node)
		} else {
			t.inPart = append(t.inPart, s.Node+" led, but "+s.Why)
		}
	case history.TurnsEnd:
		t.why = s.Why
	}
}

// Conclude implements Property.
func (*Turns) Conclude() (Check, bool) { return Check{}, false }

// Check returns the check agreement, given the history's others, or false if there were no turns to take.
// It is violated if one of those is, by a read in some turn.
func (t *Turns) Check(others []Check) (Check, bool) {
	for _, other := range others {
		if leader := t.leaderIn(other); leader != "" {
			return Check{Name: AgreementName, Verdict: Violation, Detail: fmt.Sprintf(
				"with %s leading, the last reads show a state that the calls before them rule out; the check %s has the calls",
				leader, other.Name)}, true
		}
	}
	check := Check{Name: AgreementName, Verdict: Pass}
	check.Detail = "with no digest, the last reads were made with " + plural.List(slices.Sorted(slices.Values(t.seen))) + " leading"
	if len(t.seen) > 1 {
		check.Detail += " in turn"
	}
	for _, remark := range t.inPart {
		check.Detail += "; " + remark
	}
	unseen := slices.DeleteFunc(slices.Clone(t.nodes), func(node string) bool {
		return slices.Contains(t.seen, node) || slices.ContainsFunc(t.turns, func(t turn) bool { return t.node == node })
	})
	if len(unseen) > 0 {
		check.Detail += "; if followers pass reads on, the state of " + plural.List(unseen) + " was never seen, since " + t.why
	}
	return check, t.nodes != nil
}

// leaderIn returns the node that led when a check's violation came to light, if that was in a turn.
func (t *Turns) leaderIn(check Check) (leader string) {
	line := shownOn(check)
	for _, turn := range t.turns {
		if line > turn.line {
			leader = turn.node
		}
	}
	return leader
}

// shownOn returns the first line by which a history shows a check's violation, or 0.
func shownOn(check Check) int {
	var lines []int
	add := func(witness *Witness) {
		if witness != nil && len(witness.Ops) > 0 {
			lines = append(lines, slices.MaxFunc(witness.Ops, func(a, b Op) int { return a.Line - b.Line }).Line)
		}
	}
	add(check.Witness)
	for _, anomaly := range check.Findings.Forbidden() {
		add(anomaly.Witness)
		for _, loss := range anomaly.Losses {
			lines = append(lines, loss.Absent.Line)
		}
	}
	if check.Verdict != Violation || lines == nil {
		return 0
	}
	return slices.Min(lines)
}
