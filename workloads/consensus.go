package workloads

import (
	"cmp"
	"slices"

	"github.com/faultline-harness/faultline/history"
)

var consensus = Workload{
	Name:       "consensus",
	Summary:    "very many short instances, each with 1 to n callers",
	Operations: []*Operation{read, propose},
	scriptable: []*Operation{write, cas},
	warmUp:     Op{F: Propose, Value: 1}.OnKey,
	Look:       readKey,
	start:      func(s *state) source { return consensusSource{s} },
}

var propose = &Operation{Name: Propose, Argument: Number, Changes: history.UntilDecided, Returns: true}

// A consensusSource gives each instance one to n callers, at different nodes and
// with distinct values.
type consensusSource struct{ *state }

func (c consensusSource) round(calls []Call) []Call {
	if key, old := c.oldKey(); old {
		return c.proposals(calls, key, 1, 0, c.freshValue)
	}
	n := len(c.callable)
	if c.random.IntN(3) == 0 {
		rivals := c.fewRivals()
		return c.proposals(calls, c.freshKey(), rivals, n-rivals, c.freshValue)
	}
	return c.proposals(calls, c.freshKey(), 1+c.random.IntN(n), 0, c.freshValue)
}

// fewRivals returns the size of a race. Three is the commonest: it is the smallest in
// which votes can split unevenly, and the more rivals there are, the rarer is any one
// order of their messages.
func (s *state) fewRivals() int {
	n := len(s.callable)
	return min([]int{2, 3, 3, 3, 4, n}[s.random.IntN(6)], n)
}

// proposals appends a round of proposals at different nodes. The rivals race, in an
// order that has nothing to do with their values. The latecomers arrive while that
// race is being settled, and show what each of their nodes makes of it.
func (s *state) proposals(calls []Call, key int64, rivals, latecomers int, value func() int64) []Call {
	// Each race has a spread of its own, so that some are dead heats.
	stagger := s.settings.Stagger.Std()
	spread := s.within(stagger)
	if latecomers > 0 {
		spread /= 2
	}
	first := len(calls)
	for i, node := range s.pickNodes(rivals + latecomers) {
		call := Call{Op: Op{F: Propose, Key: key, Value: value()}, Node: node}
		if i < rivals {
			call.After = s.within(spread)
		} else {
			call.After = stagger/2 + s.within(stagger/2)
		}
		calls = append(calls, call)
	}
	round := calls[first:]
	slices.SortStableFunc(round, func(a, b Call) int { return cmp.Compare(a.After, b.After) })
	earliest := round[0].After
	for i := range round {
		round[i].After -= earliest
	}
	return calls
}
