package search

import "github.com/faultline-harness/faultline/consensus"

// This file measures how near an instance came to deciding a second value.
// Many breaches are dead ends: the value that could still win loses its votes to a crash or a cut.
// The votes that do arrive tell these apart, and give the search steps to climb.

// strongDissent is the number of votes from which a dissent is worth telling in detail.
const strongDissent = 2

// A tally counts the votes of one ballot and value that a node received in one life.
type tally struct {
	poll  poll
	votes uint64
}

type poll struct {
	node   uint8
	life   int
	ballot uint32
	value  int64
}

// countVote takes a delivered message. A vote is too late once its receiver has decided, or has left the ballot.
func (in *watched) countVote(m consensus.Message) {
	to := &in.nodes[m.To]
	if m.Kind != consensus.TwoB || to.decided || to.Bal > m.Ballot {
		return
	}
	p := poll{node: m.To, life: to.crashes, ballot: m.Ballot, value: m.Value}
	for i := range in.tallies {
		if in.tallies[i].poll == p {
			in.tallies[i].votes++
			return
		}
	}
	in.tallies = append(in.tallies, tally{poll: p, votes: 1})
}

// dissent returns the most votes that a node gathered against the first decision.
func (in *watched) dissent() (most uint64) {
	for _, t := range in.tallies {
		if in.decided && t.poll.value != in.decision {
			most = max(most, t.votes)
		}
	}
	return most
}

// noteDissent adds the features of an instance in which those invariants broke.
func (in *watched) noteDissent(broken uint64) {
	votes := in.dissent()
	in.add(dissentPool, mix(broken, votes))
	if votes >= strongDissent {
		in.add(dissentRolesPool, mix(votes, in.split(), in.roles()))
	}
}
