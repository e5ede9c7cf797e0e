package epaxos

import "time"

const (
	// timeout, in Δ, is what the slow path needs.
	timeout = 4
	// retriesPerBeat bounds the timeouts that are served in one Δ.
	// Without it, the retries of a large backlog would crowd out their own answers.
	retriesPerBeat = 1024
	// patience is how many timeouts a stage that may never end is given, and a coordinator that seems alive.
	patience = 3
)

// timers holds the instances' alarms. All have one length, so they are in order.
type timers struct {
	alarms   []alarm
	head     int
	retries  int
	nextBeat time.Duration
}

// An alarm is void once its instance has committed, or has another deadline.
type alarm struct {
	in *instance
	at time.Duration
}

func (p *Process) startTimer(in *instance) {
	t, at := &p.timers, p.now+timeout*p.config.Delta
	if in.deadline == at {
		return
	}
	if t.head > len(t.alarms)/2 {
		live := copy(t.alarms, t.alarms[t.head:])
		clear(t.alarms[live:])
		t.alarms, t.head = t.alarms[:live], 0
	}
	in.deadline = at
	t.alarms = append(t.alarms, alarm{in, at})
}

// first returns the first alarm that is not void, unless this beat's retries are used up.
func (t *timers) first() (alarm, bool) {
	for ; t.head < len(t.alarms) && t.retries < retriesPerBeat; t.head++ {
		if a := t.alarms[t.head]; a.in.deadline == a.at && a.in.Phase != Committed && !a.in.forgotten {
			return a, true
		}
	}
	return alarm{}, false
}

// Tick sends heartbeats and serves the timers that are due.
// Call it at Deadline, or sooner, and after any messages that have already arrived.
func (p *Process) Tick(now time.Duration) {
	p.now = now
	t := &p.timers
	if now >= t.nextBeat {
		t.nextBeat, t.retries = now+p.config.Delta, 0
		p.beat()
	}
	for _, k := range p.restored {
		if !k.decided() {
			p.advance(k)
			p.handleOwn()
		}
	}
	p.restored = nil
	for a, ok := t.first(); ok && a.at <= now; a, ok = t.first() {
		t.retries++
		p.onTimeout(a.in)
		p.handleOwn()
	}
}

// Deadline returns the time at which Tick next has work. It is at most Δ after the last Tick.
func (p *Process) Deadline() time.Duration {
	if a, ok := p.timers.first(); ok {
		return min(a.at, p.timers.nextBeat)
	}
	return p.timers.nextBeat
}

func (p *Process) beat() {
	for to := range uint8(p.config.N) {
		if to != p.id {
			p.output.Messages = append(p.output.Messages, Message{Kind: Heartbeat, From: p.id, To: to})
		}
	}
}

// owner returns who should finish a command: its coordinator while that seems alive, and otherwise Ω's leader.
// Once all agree on who is alive, only one process starts ballots for it.
func (p *Process) owner(in *instance) uint8 {
	if p.alive(in.ID.Coord) {
		return in.ID.Coord
	}
	return uint8(p.Leader())
}

func (p *Process) onTimeout(in *instance) {
	in.expiries++
	p.startTimer(in)
	if in.lead != nil && p.retry(in) {
		return
	}
	// A process whose caller is blocked starts the first recovery itself. Later ones are the owner's, to end duels.
	blocked := len(in.on.serving)+len(in.on.queued) > 0
	abandoned := !p.alive(in.ID.Coord) || in.expiries > patience
	if owner := p.owner(in); owner == p.id || blocked && abandoned && in.Bal == 0 {
		p.recover(in)
	} else {
		p.observe(in.on, ruleAsked)
		p.send(in, owner, Message{Kind: TryRecover})
	}
}

// retry pushes this process's ballot on, or gives it up and returns false.
func (p *Process) retry(in *instance) bool {
	switch in.lead.stage {
	case preAccepting:
		if p.takeSlowPath(in) {
			return true
		}
	case validating, waiting:
		// These hang on one quorum, of which a member may have died. Each attempt gets longer, for slow networks.
		if in.expiries > patience*in.attempts {
			in.lead = nil
			return false
		}
	}
	p.observe(in.on, ruleRepeated)
	p.request(in)
	return true
}

func (p *Process) onTryRecover(in *instance) {
	underWay := in.lead != nil || in.Bal > 0 && in.expiries == 0
	if !underWay && p.owner(in) == p.id {
		p.recover(in)
	}
}
