package audit

import (
	"fmt"

	"github.com/faultline-harness/faultline/consensus/epaxos"
)

// learn checks the two invariants that carry the safety of EPaxos, and that execution keeps to them.
// A commit counts once it is durable or has left its process. Before that, a crash may still undo it.
func (e *EPaxos) learn(node int, c *commands, state epaxos.State) {
	if state.IsSummary() {
		e.executed(node, c, state.Summary)
	} else if state.Record.Phase == epaxos.Committed && int(state.Record.ID.Coord) < len(c.committed) {
		e.committed(node, c, state.Record)
	}
}

func (e *EPaxos) committed(node int, c *commands, r epaxos.Record) {
	own := &c.committed[r.ID.Coord]
	for len(*own) < int(r.ID.Seq) {
		*own = append(*own, epaxos.Record{})
	}
	first := &(*own)[r.ID.Seq-1]
	if first.Phase == epaxos.Committed {
		if first.Cmd != r.Cmd || !first.Dep.Equal(r.Dep) {
			e.audit.breach(Agreement, node, c.key.Number, func() string {
				return fmt.Sprintf("committed %v as %v after %v, though it had committed elsewhere as %v after %v",
					r.ID, r.Cmd, r.Dep, first.Cmd, first.Dep)
			})
		}
		return
	}
	if other, found := c.unordered(r); found {
		e.audit.breach(Visibility, node, c.key.Number, func() string {
			return fmt.Sprintf("committed %v as %v, which conflicts with %v as %v, and neither depends on the other",
				r.ID, r.Cmd, other.ID, other.Cmd)
		})
	}
	*first = r
}

// unordered finds a committed command that conflicts with r, with neither among the other's dependencies.
func (c *commands) unordered(r epaxos.Record) (epaxos.Record, bool) {
	for _, all := range c.committed {
		for i := len(all) - 1; i >= 0 && r.Cmd.Op != epaxos.Nop; i-- {
			other := all[i]
			if other.Phase != epaxos.Committed {
				continue
			}
			if r.Dep.Has(other.ID) {
				break // and so are this coordinator's earlier ones
			}
			if other.Cmd.Op != epaxos.Nop && r.Cmd.Conflicts(other.Cmd) && !other.Dep.Has(r.ID) {
				return other, true
			}
		}
	}
	return epaxos.Record{}, false
}

// executed checks that all nodes take a key through the same values.
func (e *EPaxos) executed(node int, c *commands, s epaxos.Summary) {
	first, known := c.values[s.Version]
	switch {
	case s.Version == 0:
	case !known && c.values == nil:
		c.values = map[uint64]int64{s.Version: s.Value}
	case !known:
		c.values[s.Version] = s.Value
	case first != s.Value:
		e.audit.breach(Agreement, node, c.key.Number, func() string {
			return fmt.Sprintf("has %d after change %d of the key, where another node had %d", s.Value, s.Version, first)
		})
	}
}
