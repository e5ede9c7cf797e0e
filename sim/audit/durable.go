package audit

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/nodes/replica/wal"
)

// Synced takes a node's log as any power cut would leave it, and how many of its first bytes
// are as they were last time. If those cover all that was read, just the rest is.
func (a *Audit) Synced(node int, log []byte, unchanged int) {
	r := &a.replicas[node]
	if r.offset > 0 && r.offset <= int64(unchanged) {
		r.offset = a.read(node, log, r.offset, func(state consensus.State) { a.store(node, a.instance(state.Key), state) })
		return
	}
	var last lastStates
	r.offset = a.read(node, log, 0, func(state consensus.State) { last.add(a, state) })
	for _, in := range a.instances {
		a.store(node, in, last[in.key])
	}
}

// Replacing takes the durable content of a file that is about to become a node's log.
// A power cut may keep that rename, whether or not it is synced.
func (a *Audit) Replacing(node int, log []byte) {
	var last lastStates
	a.read(node, log, 0, func(state consensus.State) { last.add(a, state) })
	for _, in := range a.instances {
		if had, has := in.durableAt(node), last[in.key]; !covers(has, had) {
			a.breach(NeverBack, node, in.key, func() string {
				return fmt.Sprintf("had %s on its disk, and replaced its log with one that has %s", describe(had), describe(has))
			})
		}
	}
}

// Restored takes all that a node holds when it has started.
func (a *Audit) Restored(node int, states iter.Seq[consensus.State]) {
	a.replicas[node].life++
	var last lastStates
	for state := range states {
		last.add(a, state)
	}
	for _, in := range a.instances {
		promised, has := in.durableAt(node), last[in.key]
		if in.details != nil && covers(has, promised) {
			promised = in.members[node].owed
		}
		if !covers(has, promised) {
			a.breach(Restores, node, in.key, func() string {
				return fmt.Sprintf("restarted with %s, though it had vouched for %s", describe(has), describe(promised))
			})
		}
	}
}

// lastStates holds the state that counts for each key.
type lastStates map[int64]consensus.State

func (l *lastStates) add(a *Audit, state consensus.State) {
	if *l == nil {
		*l = make(lastStates, len(a.instances))
	}
	a.instance(state.Key)
	if !(*l)[state.Key].Decided {
		(*l)[state.Key] = state
	}
}

// read returns how far the log can be read. What lies beyond counts as not durable.
func (a *Audit) read(node int, log []byte, offset int64, each func(consensus.State)) int64 {
	return a.readBatches(node, log, offset, func(batch []byte) error { return core.ReadRecords(batch, each) })
}

func (a *Audit) readBatches(node int, log []byte, offset int64, each func(batch []byte) error) int64 {
	r := &a.replicas[node]
	if r.identity == "" {
		r.identity = core.Identity(a.config.System, node)
	}
	end, err := wal.Read(log, r.identity, offset, each)
	if err != nil {
		return offset
	}
	return end
}

func (in *instance) durableAt(node int) consensus.State {
	if in.details == nil {
		return consensus.State{Key: in.key, Decided: true, Val: in.decision}
	}
	return in.members[node].durable
}

// store notes what is now durable of an instance at a node.
func (a *Audit) store(node int, in *instance, state consensus.State) {
	had := in.durableAt(node)
	state.Key, had.Key = in.key, in.key
	if state == had {
		return
	}
	back := !covers(state, had)
	if back {
		a.breach(NeverBack, node, in.key, func() string {
			return fmt.Sprintf("had %s on its disk, and now has %s", describe(had), describe(state))
		})
	}
	if in.details == nil {
		return
	}
	m, commit := &in.members[node], a.replicas[node].commit
	if m.commit != commit {
		m.earlier, m.commit = had, commit
	}
	m.durable = state
	if back {
		m.owed = had
	}
	if a.config.Stored != nil {
		a.config.Stored(node, state)
	}
	if state.Voted && state.VBal > 0 {
		b := in.ballot(state.VBal, 0, 0)
		b.voters = b.voters.with(node)
	}
	if !state.Decided {
		return
	}
	a.decide(node, in, state.Val)
	if !slices.ContainsFunc(in.members, func(m member) bool { return !m.durable.Decided || m.durable.Val != in.decision }) {
		a.release(in)
	}
}

// covers reports whether a process can get from the state old to next.
func covers(next, old consensus.State) bool {
	if next.Decided || old.Decided {
		return next.Decided && (!old.Decided || next.Val == old.Val)
	}
	sameProposal := next.Proposed && next.Initial == old.Initial
	return next.Bal >= old.Bal && (sameProposal || !old.Proposed) && coversVote(next, old)
}

func coversVote(next, old consensus.State) bool {
	sameVote := next.VBal == old.VBal && next.Val == old.Val && (old.VBal > 0 || next.Proposer == old.Proposer)
	return !old.Voted || next.Voted && (next.VBal > old.VBal || sameVote)
}

func describe(s consensus.State) string {
	if s.Decided {
		return fmt.Sprintf("the decision %d", s.Val)
	}
	var parts []string
	if s.Proposed {
		parts = append(parts, fmt.Sprintf("the proposal %d", s.Initial))
	}
	switch {
	case s.Voted && s.VBal == 0:
		parts = append(parts, fmt.Sprintf("a vote for n%d's %d in ballot 0", s.Proposer+1, s.Val))
	case s.Voted:
		parts = append(parts, fmt.Sprintf("a vote for %d in ballot %d", s.Val, s.VBal))
	}
	if s.Bal > 0 {
		parts = append(parts, fmt.Sprintf("a promise for ballot %d", s.Bal))
	}
	if len(parts) == 0 {
		return "nothing"
	}
	return strings.Join(parts, " and ")
}
