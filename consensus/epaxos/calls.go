package epaxos

import (
	"slices"
	"time"
)

// A call is a client's command that has no answer yet.
type call struct {
	ticket uint64
	cmd    Command
}

// An Answer ends the call with the same ticket.
type Answer struct {
	Ticket uint64
	// Value is what a read found, or an object's decision.
	Value int64
	// OK is false for a read that found no value, and for a cas that found another.
	OK bool
}

// Call is a client's call: a Propose, Read, Write or CAS. An Answer with its ticket follows.
func (p *Process) Call(now time.Duration, ticket uint64, number int64, cmd Command) {
	p.now = now
	p.unfinished++
	key := Key{Number: number, Object: cmd.Op == Propose}
	if value, done := p.decided[number]; done && key.Object {
		p.answer([]call{{ticket: ticket}}, value, true)
		return
	}
	k := p.keyState(key)
	k.queued = append(k.queued, call{ticket, cmd})
	p.submitNext(k)
	p.handleOwn()
}

// submitNext is the paper's submit, for the first call that waits, unless an own command on the key is under way.
// Reads that wait share one command.
func (p *Process) submitNext(k *keyState) {
	id := k.next(p.id)
	if len(k.queued) == 0 || k.find(id) != nil {
		return
	}
	cmd := k.queued[0].cmd
	k.serving, k.queued = append(k.serving[:0], k.queued[0]), k.queued[1:]
	if cmd.Op == Read {
		k.queued = slices.DeleteFunc(k.queued, func(c call) bool {
			if c.cmd.Op == Read {
				k.serving = append(k.serving, c)
			}
			return c.cmd.Op == Read
		})
	}
	p.observe(k, ruleSubmitted)
	// Depending on all that is executed costs nothing, and spares the peers from adding to it.
	dep := p.withConflicts(k, cmd, nil)
	for coord, done := range k.Done {
		dep = dep.with(ID{uint8(coord), done.Executed}, p.config.N)
	}
	in := p.instance(k, id)
	p.lead(in, &lead{stage: preAccepting, cmd: cmd, dep: dep, union: dep})
}

func (p *Process) answer(calls []call, value int64, ok bool) {
	for _, c := range calls {
		p.promised = true
		p.unfinished--
		p.output.Answers = append(p.output.Answers, Answer{Ticket: c.ticket, Value: value, OK: ok})
	}
}

// finishOwn answers the calls of this process's command.
func (p *Process) finishOwn(k *keyState, value int64, ok bool) {
	p.answer(k.serving, value, ok)
	k.serving = k.serving[:0]
}

// resubmit queues the calls of this process's command again. That command must be known to have had no effect.
func (p *Process) resubmit(k *keyState) {
	if len(k.serving) > 0 {
		p.observe(k, ruleResubmitted)
		k.queued, k.serving = slices.Concat(k.serving, k.queued), k.serving[:0]
	}
}
