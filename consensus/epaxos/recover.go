package epaxos

import "slices"

var nop = Command{Op: Nop}

// recover starts a ballot of this process's own, above all that it knows of.
func (p *Process) recover(in *instance) {
	p.observe(in.on, ruleRecoveryBegan)
	n := uint32(p.config.N)
	in.attempts++
	p.lead(in, &lead{stage: recovering, ballot: (max(in.Bal, in.rival)/n+1)*n + uint32(p.id)})
}

func (p *Process) onRecover(in *instance, m *Message) {
	abal := in.Abal
	if p.config.Defect == OneBallot {
		abal = in.Bal
	}
	if !p.join(in, m) {
		return
	}
	p.observe(in.on, ruleJoined)
	p.send(in, m.From, Message{
		Kind: RecoverOK, Ballot: m.Ballot, Abal: abal, Phase: in.Phase, Cmd: in.Cmd, Dep: in.Dep,
		Unchanged: in.Phase == PreAccepted && in.Dep.Equal(in.InitDep),
	})
}

func (p *Process) onRecoverOK(in *instance, m *Message) {
	l := in.lead
	if in.counts(m, recovering) {
		l.replies = append(l.replies, *m)
		if len(l.replies) == p.config.quorum() {
			l.quorum = l.answered
			p.choose(in)
		}
		return
	}
	undecided := l != nil && l.ballot == m.Ballot && (l.stage == validating || l.stage == waiting)
	switch {
	case !undecided || l.quorum.has(m.From):
	case m.Phase == Accepted:
		p.accept(in, ruleLateAccepted, m.Cmd, m.Dep)
	case m.From == in.ID.Coord:
		p.accept(in, ruleLateCoordinator, nop, nil)
	}
}

// choose goes on from the RecoverOKs of a quorum. None is committed, since such a process answers with a Commit.
func (p *Process) choose(in *instance) {
	l := in.lead
	var highest uint32
	for _, reply := range l.replies {
		highest = max(highest, reply.Abal)
		if reply.Unchanged {
			l.unchanged++
			l.cmd, l.dep = reply.Cmd, reply.Dep
		}
	}
	accepted := slices.IndexFunc(l.replies, func(r Message) bool { return r.Abal == highest && r.Phase == Accepted })
	switch {
	case accepted >= 0:
		p.accept(in, ruleFollowedAccepted, l.replies[accepted].Cmd, l.replies[accepted].Dep)
	case l.quorum.has(in.ID.Coord):
		// Only the coordinator commits fast. It has not, and now it never will.
		p.accept(in, ruleCoordinatorInQuorum, nop, nil)
	case l.unchanged == 0 || l.unchanged < p.leastFastVotes():
		p.accept(in, ruleTooFewVotes, nop, nil)
	case p.config.Defect == NoValidation:
		p.accept(in, ruleValid, l.cmd, l.dep)
	default:
		p.observe(in.on, ruleValidating)
		p.enter(in, validating)
	}
}

// leastFastVotes is how many members of any quorum belong to a fast quorum: the paper's |Q|−e.
func (p *Process) leastFastVotes() int { return p.config.quorum() - p.config.E }
