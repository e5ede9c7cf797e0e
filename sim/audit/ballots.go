package audit

import (
	"fmt"
	"math/bits"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/plan"
)

// A ballot is what has been said in one. Ballot 0 has an entry for each value and,
// in the two-step protocols, for each proposer.
type ballot struct {
	number uint32
	// owner started it, in that life. In ballot 0 it is the proposer.
	owner, life int
	started     bool
	value       int64
	hasValue    bool
	// joined have sent a 1B, and voters have voted.
	joined, voters set
	// chosen says that a decision rests on it.
	chosen bool
}

// A set holds nodes.
type set uint64

func (s set) has(node int) bool { return s&(1<<node) != 0 }
func (s set) with(node int) set { return s | 1<<node }
func (s set) size() int         { return bits.OnesCount64(uint64(s)) }

func (a *Audit) twoStep() bool {
	return a.config.System.Name == consensus.TwoStepObject || a.config.System.Name == consensus.TwoStepTask
}

// quorum returns how many votes decide in a ballot.
func (a *Audit) quorum(number uint32) int {
	system := &a.config.System
	if number == 0 && system.Name != consensus.Paxos {
		return system.Nodes - system.E
	}
	return system.Nodes - system.F
}

// ballot finds or adds an entry. The value and the proposer tell only those of ballot 0 apart.
func (in *instance) ballot(number uint32, value int64, proposer int) *ballot {
	for i := range in.ballots {
		if b := &in.ballots[i]; b.number == number && (number > 0 || b.value == value && b.owner == proposer) {
			return b
		}
	}
	b := ballot{number: number}
	if number == 0 {
		b.value, b.hasValue, b.owner = value, true, proposer
	}
	in.ballots = append(in.ballots, b)
	return &in.ballots[len(in.ballots)-1]
}

// follow adds a message to its ballot.
func (a *Audit) follow(in *instance, m consensus.Message) {
	from := int(m.From)
	switch m.Kind {
	case consensus.Propose:
		if a.twoStep() {
			b := in.ballot(0, m.Value, from)
			b.voters = b.voters.with(from)
		}
	case consensus.OneA:
		a.start(in, in.ballot(m.Ballot, 0, 0), from)
	case consensus.OneB:
		b := in.ballot(m.Ballot, 0, 0)
		b.joined = b.joined.with(from)
	case consensus.TwoA:
		a.offer(in, m)
	case consensus.TwoB:
		proposer := 0
		if a.twoStep() {
			proposer = int(m.To)
		}
		b := in.ballot(m.Ballot, m.Value, proposer)
		b.voters = b.voters.with(from)
	}
}

func (a *Audit) start(in *instance, b *ballot, node int) {
	life := a.replicas[node].life
	if !b.started {
		b.started, b.owner, b.life = true, node, life
	}
	if b.owner != node || b.life != life {
		a.breach(OneValue, node, in.key, func() string {
			return fmt.Sprintf("started ballot %d, which %s had started before", b.number, plan.NodeName(b.owner))
		})
	}
}

// offer takes a 2A.
func (a *Audit) offer(in *instance, m consensus.Message) {
	node, b := int(m.From), in.ballot(m.Ballot, m.Value, 0)
	if m.Ballot == 0 {
		b.voters = b.voters.with(node) // the first leader of Paxos
	}
	for _, other := range in.ballots {
		if other.number == m.Ballot && other.hasValue && other.value != m.Value {
			a.breach(OneValue, node, in.key, func() string {
				return fmt.Sprintf("sent %v, though that ballot already had the value %d", m, other.value)
			})
		}
	}
	if b.hasValue {
		return
	}
	b.value, b.hasValue = m.Value, true
	if joined := b.joined.with(node).size(); joined < a.quorum(m.Ballot) {
		a.breach(Quorums, node, in.key, func() string {
			return fmt.Sprintf("sent %v when %d had joined that ballot, and it takes %d", m, joined, a.quorum(m.Ballot))
		})
	}
	for _, lower := range in.ballots {
		if lower.number < m.Ballot && lower.hasValue && lower.value != m.Value && a.mayDecide(in, lower) {
			a.breach(SafeValue, node, in.key, func() string {
				return fmt.Sprintf("sent %v, though ballot %d had decided %d or still could", m, lower.number, lower.value)
			})
		}
	}
}

// mayDecide reports whether a ballot has decided, or would if all voted who still can.
func (a *Audit) mayDecide(in *instance, b ballot) bool {
	if b.chosen {
		return true
	}
	if b.number == 0 && a.twoStep() {
		// Only the proposer decides, and only while it is in ballot 0 and has no other vote.
		p := in.members[b.owner].durable
		if p.Decided || p.Bal > 0 || p.Voted && p.Val != b.value {
			return false
		}
	}
	votes := 0
	for node := range in.members {
		if b.voters.has(node) || a.mayVote(in.members[node].durable, b) {
			votes++
		}
	}
	return votes >= a.quorum(b.number)
}

func (a *Audit) mayVote(s consensus.State, b ballot) bool {
	switch name := a.config.System.Name; {
	case s.Decided || s.Bal > b.number:
		return false
	case b.number > 0:
		return true
	case s.Voted:
		return false
	case name == consensus.TwoStepObject:
		return !s.Proposed || b.value == s.Initial
	case name == consensus.TwoStepTask:
		return !s.Proposed || b.value >= s.Initial
	}
	return true
}

// decide takes a node's decision. The first one must rest on a quorum, in which
// the node's own vote may never have been seen.
func (a *Audit) decide(node int, in *instance, value int64) {
	if in.decided {
		if value != in.decision {
			a.breach(Agreement, node, in.key, func() string {
				return fmt.Sprintf("decided %d after another had decided %d", value, in.decision)
			})
		}
		return
	}
	in.decided, in.decision = true, value
	var basis *ballot
	for i := range in.ballots {
		b := &in.ballots[i]
		enough := b.hasValue && b.value == value && b.voters.with(node).size() >= a.quorum(b.number)
		if enough && (basis == nil || b.number > basis.number) {
			basis = b
		}
	}
	if basis == nil {
		if a.quorum(1) > 1 { // or it needs nobody else
			a.breach(Quorums, node, in.key, func() string {
				return fmt.Sprintf("decided %d, for which no quorum had voted in any one ballot", value)
			})
		}
		return
	}
	basis.chosen = true
	for _, higher := range in.ballots {
		if higher.number > basis.number && higher.hasValue && higher.value != value {
			a.breach(SafeValue, node, in.key, func() string {
				return fmt.Sprintf("decided %d in ballot %d, though ballot %d already had the value %d",
					value, basis.number, higher.number, higher.value)
			})
		}
	}
}
