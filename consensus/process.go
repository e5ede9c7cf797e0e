package consensus

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/consensus/internal/omega"
)

// A Process is one member of a group, for every key. It is not safe for
// concurrent use. Times are measured from any fixed moment, and never go back.
type Process struct {
	config Config
	id     uint8
	fast   fastBallot
	rules  rules
	now    time.Duration
	omega  omega.Detector
	// nextBeat is when the next heartbeats are due.
	nextBeat time.Duration
	timers   timers

	undecided map[int64]*instance
	decided   map[int64]int64
	// decisions lists the same in the order in which they came, so that States has one.
	decisions []Decision
	// joined holds the ballot of each key that the process joined without learning
	// of a value. That promise must be kept, but needs no instance.
	joined map[int64]uint32
	// spare holds instances to use again, since most live for a few messages.
	spare []*instance

	output Output
	// flushes tells an instance whether its State is already in output.
	flushes uint64
	// unsynced says that some State has not been synced, and promised that output
	// holds something that may depend on it.
	unsynced, promised bool
}

const maxSpare = 4096

// New returns a process that knows nothing. After a restart, call Restore next.
func New(config Config, now time.Duration) (*Process, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	p := &Process{
		config:    config,
		id:        uint8(config.ID),
		now:       now,
		omega:     omega.New(config.N, config.ID, config.Delta, now),
		nextBeat:  now,
		undecided: make(map[int64]*instance),
		decided:   make(map[int64]int64),
		joined:    make(map[int64]uint32),
		flushes:   1,
	}
	p.fast, p.rules = config.protocol()
	return p, nil
}

// Restore takes back the stored States, oldest first, before any other input.
// They must be durable: a log that outlived a crash may not be until it is synced.
func (p *Process) Restore(state State) {
	if _, done := p.decided[state.Key]; done {
		return
	}
	if state.Decided {
		p.retire(state.Key, state.Val)
		return
	}
	in := p.instance(state.Key)
	in.State = state
	p.observe(in.Key, ruleRestored)
	if state.Proposed {
		p.know(in, state.Initial)
	} else if state.Voted {
		p.know(in, state.Val)
	} else {
		p.shelve(in)
	}
}

// Propose is a client's call. A Decision for the key follows, in the next Output
// if the key is already decided.
func (p *Process) Propose(now time.Duration, key, value int64) {
	p.now = now
	if decision, done := p.decided[key]; done {
		p.answer(key, decision)
		return
	}
	in := p.instance(key)
	overdue := in.expired && !in.waiting
	in.waiting = true
	p.know(in, value)
	p.fast.propose(p, in, value)
	if overdue && !in.Decided {
		p.onTimeout(in)
	}
}

// Receive handles a peer's message. One that no peer could have sent is ignored.
func (p *Process) Receive(now time.Duration, m Message) {
	p.now = now
	fromPeer := int(m.From) < p.config.N && m.From != p.id
	if !fromPeer || int(m.Proposer) >= p.config.N || m.Kind < Propose || m.Kind > Heartbeat {
		return
	}
	p.omega.Hear(int(m.From), now)
	if m.Kind == Heartbeat {
		return
	}
	in := p.undecided[m.Key]
	if in == nil {
		if decision, done := p.decided[m.Key]; done {
			p.help(m, decision)
			return
		}
		in = p.create(m.Key)
	}
	p.dispatch(in, m)
	if in.deadline == stopped && !in.Decided {
		// No value has come. If none does, the timer ends the instance.
		p.timers.later.start(in, now+laterTimeout*p.config.Delta)
	}
}

func (p *Process) dispatch(in *instance, m Message) {
	switch {
	case m.Kind == Decide:
		p.onDecide(in, m)
	case m.Kind == Forward:
		p.onForward(in, m)
	case m.Kind == Refuse:
		in.rival = max(in.rival, m.Ballot)
	case m.Ballot == 0:
		p.fast.receive(p, in, m)
	case m.Kind == OneA:
		p.onOneA(in, m)
	case m.Kind == OneB:
		p.onOneB(in, m)
	case m.Kind == TwoA:
		p.onTwoA(in, m)
	case m.Kind == TwoB:
		p.onTwoB(in, m)
	}
}

// Flush hands over the work that has built up since the last Flush. It takes the
// slices in out for its own use, so the shell must have finished with them.
func (p *Process) Flush(out *Output) {
	p.output.Sync = p.unsynced && p.promised
	p.unsynced = p.unsynced && !p.output.Sync
	p.promised = false
	*out, p.output = p.output, Output{States: out.States[:0], Messages: out.Messages[:0], Decisions: out.Decisions[:0]}
	p.flushes++
}

// States yields the present State of every key, in an order that the inputs so far
// decide. Taken just after a Flush, they replace all States so far, which is how a
// log is compacted.
func (p *Process) States() iter.Seq[State] {
	return func(yield func(State) bool) {
		for _, decision := range p.decisions {
			if !yield(State{Key: decision.Key, Val: decision.Value, Decided: true}) {
				return
			}
		}
		for _, key := range slices.Sorted(maps.Keys(p.undecided)) {
			if state := p.undecided[key].State; state != (State{Key: key}) && !yield(state) {
				return
			}
		}
		for _, key := range slices.Sorted(maps.Keys(p.joined)) {
			if !yield(State{Key: key, Bal: p.joined[key]}) {
				return
			}
		}
	}
}

// Len counts the keys that are decided, and those that the process is working on.
// A key for which it has long known no value is neither.
func (p *Process) Len() (decided, undecided int) { return len(p.decided), len(p.undecided) }

func (p *Process) observe(key int64, rule Rule) {
	if p.config.Observe != nil {
		p.config.Observe(key, rule)
	}
}

// store queues the instance's State, once for each Flush.
func (p *Process) store(in *instance) {
	p.unsynced = true
	if in.flush == p.flushes {
		p.output.States[in.slot] = in.State
		return
	}
	in.flush, in.slot = p.flushes, len(p.output.States)
	p.output.States = append(p.output.States, in.State)
}

func (p *Process) answer(key, value int64) {
	p.promised = true
	p.output.Decisions = append(p.output.Decisions, Decision{Key: key, Value: value})
}

// send delivers at once what the process sends to itself, so the instance may be
// decided when it returns.
func (p *Process) send(in *instance, to uint8, m Message) {
	m.Key, m.From, m.To = in.Key, p.id, to
	if to != p.id {
		p.post(m)
	} else if !in.Decided {
		p.dispatch(in, m)
	}
}

// sendOthers sends m to every other process that is not in except.
func (p *Process) sendOthers(in *instance, except set, m Message) {
	m.Key, m.From = in.Key, p.id
	for to := range uint8(p.config.N) {
		if to != p.id && !except.has(to) {
			m.To = to
			p.post(m)
		}
	}
}

func (p *Process) sendAll(in *instance, m Message) {
	p.sendOthers(in, 0, m)
	p.send(in, p.id, m)
}

func (p *Process) post(m Message) {
	p.promised = true
	p.output.Messages = append(p.output.Messages, m)
}
