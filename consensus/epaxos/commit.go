package epaxos

// withConflicts returns dep together with every known command on the key that conflicts with cmd.
func (p *Process) withConflicts(k *keyState, cmd Command, dep Deps) Deps {
	for coord, done := range k.Done {
		last := done.Executed
		if cmd.Op == Read {
			last = max(done.Change, done.Nop)
		}
		dep = dep.with(ID{uint8(coord), last}, p.config.N)
	}
	for _, other := range k.live {
		if cmd.Conflicts(other.Cmd) {
			dep = dep.with(other.ID, p.config.N)
		}
	}
	return dep
}

func (p *Process) onPreAccept(in *instance, m *Message) {
	if !p.join(in, m) {
		return
	}
	if in.Phase == Initial {
		p.observe(in.on, rulePreAccepted)
		in.Dep = p.withConflicts(in.on, m.Cmd, m.Dep)
		in.Phase, in.Cmd, in.InitCmd, in.InitDep = PreAccepted, m.Cmd, m.Cmd, m.Dep
		p.store(in)
	}
	if in.Phase == PreAccepted {
		p.send(in, m.From, Message{Kind: PreAcceptOK, Dep: in.Dep})
	}
}

func (p *Process) onPreAcceptOK(in *instance, m *Message) {
	if !in.counts(m, preAccepting) {
		return
	}
	l := in.lead
	if m.Dep.Equal(l.dep) {
		l.unchanged++
	}
	l.union = l.union.union(m.Dep)
	if l.unchanged >= p.config.fastQuorum() {
		p.observe(in.on, ruleCommittedFast)
		p.commit(in, l.cmd, l.dep)
	} else if in.expiries > 0 || !p.mayStillBeFast(l) {
		p.takeSlowPath(in)
	}
}

// mayStillBeFast reports whether the processes that seem alive, and have yet to answer, could make a fast quorum.
func (p *Process) mayStillBeFast(l *lead) bool {
	possible := l.unchanged
	for id := range uint8(p.config.N) {
		if !l.answered.has(id) && p.alive(id) {
			possible++
		}
	}
	return possible >= p.config.fastQuorum()
}

// takeSlowPath has the union of the pre-accepts accepted, if a quorum has answered. It reports whether one has.
func (p *Process) takeSlowPath(in *instance) bool {
	l := in.lead
	if l.answered.size() < p.config.quorum() {
		return false
	}
	p.accept(in, ruleSlowPath, l.cmd, l.union)
	return true
}

// accept starts the last stage of this process's ballot.
func (p *Process) accept(in *instance, why Rule, cmd Command, dep Deps) {
	p.observe(in.on, why)
	in.lead.cmd, in.lead.dep = cmd, dep
	p.enter(in, accepting)
}

func (p *Process) onAccept(in *instance, m *Message) {
	if !p.join(in, m) {
		return
	}
	p.observe(in.on, ruleAccepted)
	in.Phase, in.Abal, in.Cmd, in.Dep = Accepted, m.Ballot, m.Cmd, m.Dep
	p.store(in)
	p.send(in, m.From, Message{Kind: AcceptOK, Ballot: m.Ballot})
}

func (p *Process) onAcceptOK(in *instance, m *Message) {
	if in.counts(m, accepting) && in.lead.answered.size() >= p.config.quorum() {
		p.observe(in.on, ruleCommittedSlow)
		p.commit(in, in.lead.cmd, in.lead.dep)
	}
}

func (p *Process) commit(in *instance, cmd Command, dep Deps) {
	in.lead = nil
	p.sendAllBut(in, 0, Message{Kind: Commit, Cmd: cmd, Dep: dep})
}

// onCommit takes a Commit of any ballot, since all carry the same. A process that has committed says so in
// answer to every later ballot, in place of taking part.
func (p *Process) onCommit(in *instance, m *Message) {
	in.Record = Record{ID: in.ID, Phase: Committed, Cmd: m.Cmd, Dep: m.Dep}
	in.lead = nil
	p.store(in)
	p.advance(in.on)
}
