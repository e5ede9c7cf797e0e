package workloads

import (
	"slices"

	"github.com/faultline-harness/faultline/history"
)

// MostRoundsForAChange ends the search in a workload that hardly ever changes anything.
const MostRoundsForAChange = 1000

// BeginChange comes after the sweep, for a healed system to show that it takes a new change.
// From then on rounds keep to fresh keys, and Sweep reads back only those.
// It reports false for a run whose clients have asked for no change, such as a script.
func (g *Generator) BeginChange() bool {
	s := g.state
	if s.settings.Clients == 0 || !s.changeAsked {
		return false
	}
	s.freshOnly, s.last = true, newLastLook(false)
	g.source.crashed()
	return true
}

// Change returns the changes of the next round that has any. Its other calls are not to be made.
// But a session may need an answer before it asks for a change, so any call of one is returned; see Changes.
func (g *Generator) Change() []Call {
	for range MostRoundsForAChange {
		calls := slices.DeleteFunc(g.Round(nil), func(call Call) bool {
			if g.Changes(call) || call.session != nil {
				return false
			}
			g.Ended(call, history.Fail, history.Value{})
			return true
		})
		if len(calls) > 0 {
			return calls
		}
	}
	return nil
}

// ChangeAtEach returns a change for every node, where it is not known which of them take changes.
func (g *Generator) ChangeAtEach() (calls []Call) {
	nodes := slices.Clone(g.state.callable)
	for range nodes {
		if len(calls) < len(nodes) {
			calls = append(calls, g.Change()...)
		}
	}
	for i := range calls {
		g.state.move(&calls[i], nodes[i%len(nodes)])
	}
	return calls
}

// ChangeAt is Change for one node, of a workload that has one call to a round.
func (g *Generator) ChangeAt(node int) (Call, bool) {
	calls := g.Change()
	if len(calls) == 0 {
		return Call{}, false
	}
	g.state.move(&calls[0], node)
	return calls[0], true
}

// Changes reports whether a call is meant to change its key. It is safe for concurrent use.
func (g *Generator) Changes(call Call) bool { return g.state.workload.changes(call.Op) }

// changes reports whether op is meant to change its key.
func (w *Workload) changes(op Op) bool {
	return op != w.Look(op.Key) && w.operation(op.F).Changes.MayChange(op.Arg)
}
