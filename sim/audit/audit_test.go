package audit

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/plan"
)

// A story plays three nodes of the two-step object on key 0.
type story struct{ Audit }

// keep ends a commit that made a state durable.
func (s *story) keep(node int, state consensus.State) {
	s.store(node, s.instance(0), state)
	s.Committed(node)
}

func (s *story) send(from, to int, kind consensus.Kind, ballot uint32, value int64) {
	s.Sent(consensus.Message{Kind: kind, From: uint8(from), To: uint8(to), Ballot: ballot, Value: value})
}

// gather lets a leader start a ballot, which another node with no vote joins.
func (s *story) gather(leader, other int, ballot uint32) {
	s.keep(leader, consensus.State{Bal: ballot})
	s.send(leader, other, consensus.OneA, ballot, 0)
	s.keep(other, consensus.State{Bal: ballot})
	s.send(other, leader, consensus.OneB, ballot, 0)
}

func vote(ballot uint32, value int64) consensus.State {
	return consensus.State{Bal: ballot, VBal: ballot, Voted: true, Val: value}
}

// accept has nodes 0 and 1 vote for 7 in ballot 3.
func (s *story) accept() {
	s.gather(0, 1, 3)
	s.keep(0, vote(3, 7))
	s.send(0, 1, consensus.TwoA, 3, 7)
	s.keep(1, vote(3, 7))
	s.send(1, 0, consensus.TwoB, 3, 7)
}

func decision(value int64) consensus.State { return consensus.State{Decided: true, Val: value} }

func play(tell func(*story)) (breaches []Breach, first string) {
	var s story
	s.Reset(Config{
		System: plan.System{Name: consensus.TwoStepObject, Nodes: 3, E: 1, F: 1}, Now: new(time.Duration),
		FirstBreach: func(_ Breach, text string) { first = text },
	})
	s.Committed(0)
	tell(&s)
	return s.Breaches, first
}

func TestASoundBallotBreaksNothing(t *testing.T) {
	if breaches, text := play(func(s *story) {
		s.accept()
		s.keep(0, decision(7))
		s.Answered(0, 0, 7)
		s.Restored(1, slices.Values([]consensus.State{vote(3, 7)}))
	}); len(breaches) > 0 {
		t.Error(text)
	}
}

func TestEachInvariantCanBreak(t *testing.T) {
	for _, c := range []struct {
		broken Invariant
		want   string
		tell   func(*story)
	}{
		{Runs, "n2 panicked", func(s *story) { s.Failed(1, "panicked") }},
		{DurableFirst, "n1 sent Propose(7) while its disk had nothing", func(s *story) { s.send(0, 1, consensus.Propose, 0, 7) }},
		{DurableFirst, "gave out the decision 7", func(s *story) { s.accept(); s.Answered(0, 0, 7) }},
		{NeverBack, "and now has a promise for ballot 3", func(s *story) { s.accept(); s.keep(1, consensus.State{Bal: 3}) }},
		{NeverBack, "and now has nothing", func(s *story) { s.accept(); s.Synced(1, nil, 0) }},
		{NeverBack, "replaced its log", func(s *story) { s.accept(); s.Replacing(1, nil) }},
		{Restores, "n2 restarted with nothing", func(s *story) {
			s.accept()
			s.Restored(1, slices.Values([]consensus.State{}))
		}},
		{KeepsPromises, "sent 1B(ballot 5, no vote)", func(s *story) {
			s.accept()
			s.keep(1, consensus.State{Bal: 5, VBal: 3, Voted: true, Val: 7})
			s.send(1, 2, consensus.OneB, 5, 0)
		}},
		{KeepsPromises, "sent 2B(ballot 3, 7)", func(s *story) {
			s.keep(1, vote(5, 8))
			s.send(1, 0, consensus.TwoB, 3, 7)
		}},
		{OneValue, "already had the value 7", func(s *story) { s.accept(); s.send(0, 2, consensus.TwoA, 3, 8) }},
		{OneValue, "had started before", func(s *story) {
			s.gather(0, 1, 3)
			s.Restored(0, slices.Values([]consensus.State{{Bal: 3}}))
			s.send(0, 1, consensus.OneA, 3, 0)
		}},
		{Quorums, "when 1 had joined", func(s *story) {
			s.keep(0, consensus.State{Bal: 3})
			s.send(0, 1, consensus.TwoA, 3, 7)
		}},
		{Quorums, "no quorum had voted", func(s *story) { s.keep(0, decision(7)) }},
		{SafeValue, "ballot 3 had decided 7 or still could", func(s *story) {
			s.accept()
			s.keep(2, consensus.State{Bal: 5})
			s.keep(1, consensus.State{Bal: 5, VBal: 3, Voted: true, Val: 7})
			s.Sent(consensus.Message{Kind: consensus.OneB, From: 1, To: 2, Ballot: 5, Voted: true, VBal: 3, Value: 7})
			s.send(2, 1, consensus.TwoA, 5, 8)
		}},
		{Agreement, "decided 8 after another had decided 7", func(s *story) {
			s.accept()
			s.keep(0, decision(7))
			s.keep(2, decision(8))
		}},
	} {
		breaches, text := play(c.tell)
		if len(breaches) == 0 || breaches[0].Invariant != c.broken || !strings.Contains(text, c.want) {
			t.Errorf("want invariant %d and %q, got %+v and %q", c.broken, c.want, breaches, text)
		}
	}
}
