package audit

import (
	"fmt"

	"github.com/faultline-harness/faultline/consensus"
)

// Sent takes a message as it leaves its process.
func (a *Audit) Sent(m consensus.Message) {
	in, node := a.instance(m.Key), int(m.From)
	if m.Kind == consensus.Decide {
		a.Answered(node, m.Key, m.Value)
		return
	}
	if in.details == nil {
		return // it was queued before the decision, in the same commit
	}
	if behind := a.stateBehind(m, in.members[node].durable); !covers(in.members[node].durable, behind) {
		a.owe(node, in, behind, func() string { return "sent " + m.String() })
	}
	a.checkPromises(in, m)
	a.follow(in, m)
}

// Answered takes a decision as it leaves its process, for a client or a peer.
func (a *Audit) Answered(node int, key, value int64) {
	in := a.instance(key)
	if behind := (consensus.State{Key: key, Decided: true, Val: value}); in.durableAt(node) != behind {
		a.owe(node, in, behind, func() string { return fmt.Sprintf("gave out the decision %d", value) })
	}
	a.decide(node, in, value)
}

func (a *Audit) owe(node int, in *instance, behind consensus.State, did func() string) {
	a.breach(DurableFirst, node, in.key, func() string {
		return fmt.Sprintf("%s while its disk had %s", did(), describe(in.durableAt(node)))
	})
	if in.details != nil {
		in.members[node].owed = behind
	}
}

// stateBehind returns the least state that vouches for a message. What the message
// leaves open is taken from the state that is durable.
func (a *Audit) stateBehind(m consensus.Message, durable consensus.State) consensus.State {
	behind := consensus.State{Key: m.Key, Bal: m.Ballot}
	switch {
	case m.Kind == consensus.Propose:
		behind.Proposed, behind.Initial = true, m.Value
	case m.Kind == consensus.OneB:
		behind = voteIn(m)
	case m.Kind == consensus.TwoB:
		behind.Voted, behind.VBal, behind.Val, behind.Proposer = true, m.Ballot, m.Value, durable.Proposer
		if a.twoStep() {
			behind.Proposer = m.To
		}
	case m.Kind == consensus.TwoA && m.Ballot == 0:
		behind.Voted, behind.Val, behind.Proposer = true, m.Value, durable.Proposer
	}
	return behind
}

// voteIn returns the state that a 1B tells of.
func voteIn(m consensus.Message) consensus.State {
	return consensus.State{Key: m.Key, Bal: m.Ballot, Voted: m.Voted, VBal: m.VBal, Val: m.Value, Proposer: m.Proposer}
}

// checkPromises holds a message against what was durable before its commit. Within
// one commit, the order in which things happened cannot be seen.
func (a *Audit) checkPromises(in *instance, m consensus.Message) {
	node := int(m.From)
	earlier := in.members[node].durable
	if in.members[node].commit == a.replicas[node].commit {
		earlier = in.members[node].earlier
	}
	votesTooLate := m.Kind == consensus.TwoB && m.Ballot < earlier.Bal
	hidesVote := m.Kind == consensus.OneB && !coversVote(voteIn(m), earlier)
	if votesTooLate || hidesVote || earlier.Decided {
		a.breach(KeepsPromises, node, in.key, func() string {
			return fmt.Sprintf("sent %v though it had stored %s", m, describe(earlier))
		})
	}
}
