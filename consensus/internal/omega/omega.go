// Package omega is the leader election service Ω, which the protocols share. It is pure: its caller brings the time.
package omega

import "time"

// A peer seems dead after a silence of leastPatience, in Δ. Heartbeats leave every
// Δ and take up to Δ, so that leaves as much again for a busy machine. On a starved
// one it is too little, and rival leaders would outbid each other for ever. So the
// patience with a peer grows by half whenever it proves too short again.
const (
	leastPatience = 4
	mostPatience  = 512
	// A restart looks the same as a mistake. So that faults do not slow every later
	// election, patience shrinks again once a peer was prompt for calmSpans of it.
	calmSpans = 8
)

// A Detector judges who seems alive. Every message counts as a heartbeat.
type Detector struct {
	self  int
	delta time.Duration
	peers []peer
}

type peer struct {
	heard, patience time.Duration
	// promptSince is when its last silence of more than half the patience ended.
	promptSince time.Duration
	// misjudged says that it has come back from seeming dead, and was not calm since.
	misjudged bool
}

// New trusts everyone at first, so that a restart does not unseat a leader.
func New(n, self int, delta, now time.Duration) Detector {
	d := Detector{self: self, delta: delta, peers: make([]peer, n)}
	for id := range d.peers {
		d.peers[id] = peer{heard: now, patience: leastPatience * delta, promptSince: now}
	}
	return d
}

// Hear notes a message from a peer.
func (d *Detector) Hear(from int, now time.Duration) { d.peers[from].hear(now, d.delta) }

func (p *peer) hear(now, delta time.Duration) {
	silence := now - p.heard
	p.heard = now
	switch {
	case silence >= p.patience:
		if p.misjudged {
			p.patience = min(p.patience*3/2, mostPatience*delta)
		}
		p.promptSince, p.misjudged = now, true
	case silence > p.patience/2:
		p.promptSince = now
	case now-p.promptSince >= calmSpans*p.patience:
		p.patience = max(p.patience*2/3, leastPatience*delta)
		p.promptSince, p.misjudged = now, false
	}
}

// Alive reports whether a process seems alive. One always does to itself.
func (d *Detector) Alive(id int, now time.Duration) bool {
	return id == d.self || now-d.peers[id].heard < d.peers[id].patience
}

// Leader returns the lowest ID that seems alive.
func (d *Detector) Leader(now time.Duration) int {
	for id := range d.self {
		if d.Alive(id, now) {
			return id
		}
	}
	return d.self
}
