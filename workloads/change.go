package workloads

import (
	"slices"

	"github.com/faultline-harness/faultline/history"
)

// mostRoundsForAChange ends the search in a workload that hardly ever changes anything.
const mostRoundsForAChange = 1000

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
func (g *Generator) Change() []Call {
	for range mostRoundsForAChange {
		calls := slices.DeleteFunc(g.Round(nil), func(call Call) bool {
			if g.state.workload.changes(call.Op) {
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

// changes reports whether op is meant to change its key.
func (w *Workload) changes(op Op) bool {
	return op != w.Look(op.Key) && w.operation(op.F).Changes.MayChange(op.Arg)
}
