package consensus

import "time"

// suspectAfter is the silence, in Δ, after which a peer seems dead. Heartbeats
// leave every Δ and take up to Δ, so it leaves as much again for a busy machine.
const suspectAfter = 4

// omega is the leader election service Ω. Every message counts as a heartbeat.
type omega struct {
	heard    []time.Duration
	nextBeat time.Duration
}

// newOmega trusts everyone at first, so that a restart does not unseat a leader.
func newOmega(config Config, now time.Duration) omega {
	o := omega{heard: make([]time.Duration, config.N), nextBeat: now}
	for id := range o.heard {
		o.heard[id] = now
	}
	return o
}

// Leader returns the lowest ID that seemed alive at the last input, which may be
// the process's own.
func (p *Process) Leader() int {
	for id, heard := range p.omega.heard[:p.id] {
		if p.now-heard < suspectAfter*p.config.Delta {
			return id
		}
	}
	return p.config.ID
}

func (p *Process) leads() bool { return p.Leader() == p.config.ID }

// beat sends a heartbeat to every peer. Ω needs only those to higher IDs; the rest
// let a shell tell a dead link from an idle one.
func (p *Process) beat() {
	p.omega.nextBeat = p.now + p.config.Delta
	for to := range uint8(p.config.N) {
		if to != p.id {
			p.output.Messages = append(p.output.Messages, Message{Kind: Heartbeat, From: p.id, To: to})
		}
	}
}
