package epaxos

import (
	"time"

	"github.com/faultline-harness/faultline/consensus/internal/omega"
)

// A Process is one member of a group, for every key. It is not safe for concurrent use.
// Times are measured from any fixed moment, and never go back.
type Process struct {
	config Config
	id     uint8
	now    time.Duration
	omega  omega.Detector
	timers timers

	keys map[Key]*keyState
	// decided holds the objects that have decided, and decisions lists them in order, so that States has one.
	decided   map[int64]int64
	decisions []int64
	// unfinished counts the live instances, and the calls that wait.
	unfinished int
	// restored holds the keys that came from storage with live instances, until the first Tick.
	restored []*keyState

	// toSelf holds what the process has sent itself, and not yet handled.
	toSelf []Message
	output Output
	// dirtyInstances and dirtyKeys are what the next Flush stores.
	dirtyInstances []*instance
	dirtyKeys      []*keyState
	// unsynced says that some State has not been synced, and promised that output holds something that may depend on it.
	unsynced, promised bool
}

// An Output is work for the shell, which must carry out Outputs in order: write States, all or none; if Sync is set,
// make all that was ever written durable; and only then send Messages and Answers. A Heartbeat alone may go at once.
type Output struct {
	States   []State
	Sync     bool
	Messages []Message
	Answers  []Answer
}

// New returns a process that knows nothing. After a restart, call Restore next.
func New(config Config, now time.Duration) (*Process, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	return &Process{
		config:  config,
		id:      uint8(config.ID),
		now:     now,
		omega:   omega.New(config.N, config.ID, config.Delta, now),
		timers:  timers{nextBeat: now},
		keys:    make(map[Key]*keyState),
		decided: make(map[int64]int64),
	}, nil
}

// Receive handles a peer's message. One that no peer could have sent is ignored.
func (p *Process) Receive(now time.Duration, m Message) {
	p.now = now
	if m.From == p.id || !m.wellFormed(p.config.N) {
		return
	}
	p.omega.Hear(int(m.From), now)
	if m.Kind != Heartbeat {
		p.handle(&m)
		p.handleOwn()
	}
}

// handleOwn delivers what the process has sent itself, before any other input.
func (p *Process) handleOwn() {
	for i := 0; i < len(p.toSelf); i++ { //nolint:intrange // it grows meanwhile
		m := p.toSelf[i]
		p.handle(&m)
	}
	p.toSelf = p.toSelf[:0]
}

func (p *Process) handle(m *Message) {
	if value, done := p.decided[m.Key.Number]; done && m.Key.Object {
		p.helpWith(m, Summary{Version: 1, Value: value})
		return
	}
	k := p.keyState(m.Key)
	if m.Kind == CatchUp {
		p.onCatchUp(k, m.Summary)
		return
	}
	if k.Covers(m.ID) {
		p.helpWith(m, k.Summary)
		return
	}
	in := p.instance(k, m.ID)
	if in.Phase != Committed {
		p.dispatch(in, m)
	} else if m.Kind.wantsAnswer() && m.From != p.id {
		p.observe(k, ruleHelped)
		p.send(in, m.From, Message{Kind: Commit, Cmd: in.Cmd, Dep: in.Dep})
	}
}

func (p *Process) dispatch(in *instance, m *Message) {
	switch m.Kind {
	case PreAccept:
		p.onPreAccept(in, m)
	case PreAcceptOK:
		p.onPreAcceptOK(in, m)
	case Accept:
		p.onAccept(in, m)
	case AcceptOK:
		p.onAcceptOK(in, m)
	case Commit:
		p.onCommit(in, m)
	case Recover:
		p.onRecover(in, m)
	case RecoverOK:
		p.onRecoverOK(in, m)
	case Validate:
		p.onValidate(in, m)
	case ValidateOK:
		p.onValidateOK(in, m)
	case Waiting:
		p.onWaiting(in, m)
	case TryRecover:
		p.onTryRecover(in)
	case Refuse:
		p.onRefuse(in, m)
	}
}

func (p *Process) keyState(key Key) *keyState {
	k := p.keys[key]
	if k == nil {
		k = &keyState{key: key}
		p.keys[key] = k
	}
	return k
}

// instance returns that of a command which is not executed. A new one gets a timer, so that it is sure to end.
func (p *Process) instance(k *keyState, id ID) *instance {
	in := k.find(id)
	if in == nil {
		in = &instance{Record: Record{ID: id}, on: k}
		k.live = append(k.live, in)
		p.unfinished++
		p.startTimer(in)
	}
	return in
}

// Flush hands over the work that has built up since the last Flush.
// It takes the slices in out for its own use, so the shell must have finished with them.
func (p *Process) Flush(out *Output) {
	p.collectStates()
	p.output.Sync = p.unsynced && p.promised
	p.unsynced = p.unsynced && !p.output.Sync
	p.promised = false
	*out, p.output = p.output, Output{States: out.States[:0], Messages: out.Messages[:0], Answers: out.Answers[:0]}
}

// Len counts the keys that the process knows, and the commands and calls that it has yet to finish.
func (p *Process) Len() (keys, unfinished int) { return len(p.keys) + len(p.decided), p.unfinished }

// Leader returns the process that Ω names. It recovers the commands of coordinators that seem dead.
func (p *Process) Leader() int { return p.omega.Leader(p.now) }

func (p *Process) alive(id uint8) bool { return p.omega.Alive(int(id), p.now) }

func (p *Process) observe(k *keyState, rule Rule) {
	if p.config.Observe != nil {
		p.config.Observe(k.key, rule)
	}
}

func (p *Process) send(in *instance, to uint8, m Message) {
	m.Key, m.ID = in.on.key, in.ID
	p.post(to, m)
}

// sendAllBut sends to every process that is not in except, this one too.
func (p *Process) sendAllBut(in *instance, except set, m Message) {
	for to := range uint8(p.config.N) {
		if !except.has(to) {
			p.send(in, to, m)
		}
	}
}

func (p *Process) post(to uint8, m Message) {
	m.From, m.To = p.id, to
	if to == p.id {
		p.toSelf = append(p.toSelf, m)
		return
	}
	p.promised = true
	p.output.Messages = append(p.output.Messages, m)
}
