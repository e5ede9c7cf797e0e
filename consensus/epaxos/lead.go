package epaxos

// A stage is the round that the leader of a ballot is in.
type stage uint8

const (
	preAccepting stage = iota
	recovering
	validating
	waiting
	accepting
)

// A lead is what a process keeps while it runs a ballot. It is lost in a crash, and the ballot with it.
type lead struct {
	ballot uint32
	stage  stage
	// cmd and dep are what it asks the others to pre-accept, validate or accept.
	cmd Command
	dep Deps
	// answered holds those who have answered in this stage.
	answered set

	// unchanged counts the pre-accepts that added nothing to dep, and union gathers what the others added.
	unchanged int
	union     Deps

	// replies are the RecoverOKs of quorum, the paper's Q.
	replies []Message
	quorum  set
	// invalid and suspects gather the ValidateOKs. They are the committed and the other members of the paper's I.
	invalid  bool
	suspects []ID
}

// lead starts a ballot.
func (p *Process) lead(in *instance, l *lead) {
	in.lead = l
	p.enter(in, l.stage)
}

func (p *Process) enter(in *instance, s stage) {
	in.lead.stage, in.lead.answered = s, 0
	p.request(in)
}

// request sends the present stage's message to those who have not answered it.
func (p *Process) request(in *instance) {
	l := in.lead
	switch l.stage {
	case preAccepting:
		p.sendAllBut(in, l.answered, Message{Kind: PreAccept, Cmd: l.cmd, Dep: l.dep})
	case recovering:
		p.sendAllBut(in, l.answered, Message{Kind: Recover, Ballot: l.ballot})
	case validating:
		p.sendAllBut(in, l.answered|^l.quorum, Message{Kind: Validate, Ballot: l.ballot, Cmd: l.cmd, Dep: l.dep})
	case waiting:
		p.sendAllBut(in, 0, Message{Kind: Waiting, Votes: uint8(l.unchanged)})
		p.sendAllBut(in, l.quorum, Message{Kind: Recover, Ballot: l.ballot}) // a late answer may end the wait
	case accepting:
		p.sendAllBut(in, l.answered, Message{Kind: Accept, Ballot: l.ballot, Cmd: l.cmd, Dep: l.dep})
	}
}

// counts reports whether m is a new answer to the given stage of this process's ballot, and notes it if so.
func (in *instance) counts(m *Message, s stage) bool {
	l := in.lead
	if l == nil || l.stage != s || l.ballot != m.Ballot || l.answered.has(m.From) {
		return false
	}
	l.answered = l.answered.with(m.From)
	return true
}

// join takes part in the ballot of m. If the process has joined a later one, it refuses and returns false.
func (p *Process) join(in *instance, m *Message) bool {
	if m.Ballot < in.Bal {
		p.observe(in.on, ruleRefused)
		p.send(in, m.From, Message{Kind: Refuse, Ballot: in.Bal})
		return false
	}
	if m.Ballot > in.Bal {
		in.Bal, in.expiries = m.Ballot, 0
		p.store(in)
		p.startTimer(in)
		in.yieldTo(m.Ballot)
	}
	return true
}

func (p *Process) onRefuse(in *instance, m *Message) {
	in.rival = max(in.rival, m.Ballot)
	in.yieldTo(m.Ballot)
}

// yieldTo gives up this process's ballot if it is below another.
func (in *instance) yieldTo(ballot uint32) {
	if in.lead != nil && in.lead.ballot < ballot {
		in.lead = nil
	}
}
