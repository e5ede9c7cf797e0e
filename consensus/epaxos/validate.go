package epaxos

import "slices"

// A command may have committed fast, or may not. Recovery can finish it only if that keeps visibility:
// each command that conflicts with it must be among its dependencies, or depend on it.
// A command that breaks this shows that there was no fast commit, so a Nop is safe.

func (p *Process) onValidate(in *instance, m *Message) {
	if !p.join(in, m) || in.Phase == Accepted && in.Abal == m.Ballot {
		return // the second is a stale copy, and must not replace what was accepted after it
	}
	in.Cmd, in.InitCmd, in.InitDep = m.Cmd, m.Cmd, m.Dep
	p.store(in)
	reply := Message{Kind: ValidateOK, Ballot: m.Ballot, Invalid: in.ruledOut(m.Cmd, m.Dep)}
	for _, other := range in.on.live {
		unordered := other != in && !m.Dep.Has(other.ID) && !other.InitDep.Has(in.ID)
		if other.Phase != Committed && unordered && m.Cmd.Conflicts(other.InitCmd) {
			reply.Suspects = append(reply.Suspects, other.ID)
		}
	}
	p.send(in, m.From, reply)
}

// ruledOut reports whether a command that has committed here conflicts with cmd, with neither depending on the other.
func (in *instance) ruledOut(cmd Command, dep Deps) bool {
	// No executed command depends on this one, or this one would be executed too.
	for coord, done := range in.on.Done {
		last := done.Real
		if cmd.Op == Read {
			last = done.Change
		}
		if !dep.Has(ID{uint8(coord), last}) {
			return true
		}
	}
	return slices.ContainsFunc(in.on.live, func(other *instance) bool {
		unordered := !dep.Has(other.ID) && !other.Dep.Has(in.ID)
		return other.Phase == Committed && other.Cmd != nop && cmd.Conflicts(other.Cmd) && unordered
	})
}

func (p *Process) onValidateOK(in *instance, m *Message) {
	if !in.counts(m, validating) {
		return
	}
	l := in.lead
	l.invalid = l.invalid || m.Invalid
	l.suspects = append(l.suspects, m.Suspects...)
	if l.answered != l.quorum {
		return
	}
	// With the least votes, a fast quorum needed every process outside Q. A suspect's coordinator was not in it.
	coordinatedOutside := func(id ID) bool { return !l.quorum.has(id.Coord) }
	switch {
	case l.invalid:
		p.accept(in, ruleInvalid, nop, nil)
	case len(l.suspects) == 0:
		p.accept(in, ruleValid, l.cmd, l.dep)
	case l.unchanged == p.leastFastVotes() && slices.ContainsFunc(l.suspects, coordinatedOutside):
		p.accept(in, ruleSuspectOutside, nop, nil)
	default:
		p.observe(in.on, ruleWaiting)
		p.enter(in, waiting)
		p.endWait(in)
	}
}

func (p *Process) onWaiting(in *instance, m *Message) {
	in.votes = max(in.votes, int(m.Votes))
	p.endWaits(in.on)
}

// endWaits goes on with each of this process's recoveries on a key that need wait no longer.
func (p *Process) endWaits(k *keyState) {
	for _, in := range k.live {
		if in.lead != nil && in.lead.stage == waiting {
			p.endWait(in)
		}
	}
}

func (p *Process) endWait(in *instance) {
	l := in.lead
	pending, outvoted := false, false
	for _, id := range l.suspects {
		if in.on.Covers(id) {
			continue
		}
		suspect := p.instance(in.on, id) // its timer sees to it that it commits
		pending = pending || suspect.Phase != Committed
		// Those who voted for the suspect, with its coordinator, are more than e. None was in a fast quorum of ours.
		outvoted = outvoted || suspect.votes > p.leastFastVotes()
	}
	switch {
	case in.ruledOut(l.cmd, l.dep):
		p.accept(in, ruleInvalidAfterWait, nop, nil)
	case !pending:
		p.accept(in, ruleValidAfterWait, l.cmd, l.dep)
	case outvoted:
		p.accept(in, ruleOutvoted, nop, nil)
	}
}
