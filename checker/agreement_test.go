package checker

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/history"
)

func observeSightings(property Property, sightings ...history.Sighting) {
	for i, sighting := range sightings {
		event := sighting.Event()
		event.Line = 10 * (i + 1)
		property.Observe(&event, nil)
	}
}

func TestDigestsAreComparedBetweenNodesAndAtRest(t *testing.T) {
	gives := func(node, position, hash string) history.Sighting {
		return history.Sighting{What: history.DigestGiven, Node: node, Position: position, Hash: hash}
	}
	rest := history.Sighting{What: history.LastDigests}
	for name, c := range map[string]struct {
		sightings []history.Sighting
		want      Verdict
	}{
		"alike":               {[]history.Sighting{rest, gives("n1", "1", "a"), gives("n2", "1", "a")}, Pass},
		"unlike, much later":  {[]history.Sighting{gives("n1", "1", "a"), gives("n1", "2", "b"), gives("n2", "1", "c")}, Violation},
		"one node alone":      {[]history.Sighting{rest, gives("n1", "1", "a"), gives("n1", "1", "b")}, Inconclusive},
		"cut short":           {[]history.Sighting{gives("n1", "1", "a"), gives("n2", "1", "a")}, Inconclusive},
		"only when all empty": {[]history.Sighting{gives("n1", "0", "a"), gives("n2", "0", "a"), rest, gives("n1", "5", "b"), gives("n2", "6", "c")}, Inconclusive},
	} {
		var digests Digests
		observeSightings(&digests, append([]history.Sighting{{What: history.DigestsBegin, Nodes: []string{"n1", "n2"}}}, c.sightings...)...)
		if check, applies := digests.Conclude(); !applies || check.Verdict != c.want {
			t.Errorf("%s: %+v", name, check)
		}
	}
}

func TestOnlyAReadInATurnBlamesItsLeader(t *testing.T) {
	var turns Turns
	observeSightings(&turns, history.Sighting{What: history.TurnsBegin, Node: "n1", Nodes: []string{"n1", "n2", "n3"}},
		history.Sighting{What: history.TurnBegins, Node: "n2"}, history.Sighting{What: history.TurnEnds, Node: "n2"},
		history.Sighting{What: history.TurnBegins, Node: "n3"}, history.Sighting{What: history.TurnEnds, Node: "n3"})
	for line, says := range map[int]string{5: "leading in turn", 25: "with n2 leading,", 45: "with n3 leading,"} {
		check, _ := turns.Check([]Check{{Name: "linearizable", Verdict: Violation, Witness: &Witness{Ops: []Op{{Line: 1}, {Line: line}}}}})
		if !strings.Contains(check.Detail, says) || (check.Verdict == Violation) != (line > 20) {
			t.Errorf("for a read on line %d: %+v", line, check)
		}
	}
	for absent, want := range map[int]Verdict{5: Pass, 45: Violation} {
		lost := Anomaly{Witness: &Witness{Ops: []Op{{Line: 45}}}, Losses: []Loss{{Absent: Moment{Line: absent}}}}
		if check, _ := turns.Check([]Check{{Verdict: Violation, Findings: &Findings{Anomalies: []Anomaly{lost}}}}); check.Verdict != want {
			t.Errorf("for an element that was gone by line %d: %+v", absent, check)
		}
	}
}
