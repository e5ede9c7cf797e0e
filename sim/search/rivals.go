package search

import (
	"cmp"
	"slices"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/audit"
)

// This file finds the features that lie between the nodes: how rival ballots stand to
// each other, which messages are still on their way, and what a crash interrupted.
// A ballot counts only by its age, which is how many higher ones have been started.

// oldest is the age from which ballots are alike.
const oldest = 3

func (in *watched) age(ballot uint32) (age uint64) {
	if ballot == 0 {
		return oldest + 1
	}
	for _, other := range in.ballots {
		if other > ballot {
			age++
		}
	}
	return min(age, oldest)
}

// Travelled implements sim.Watcher.
func (w *watcher) Travelled(m consensus.Message, fate sim.Fate) {
	in := w.instance(m.Key)
	if in == nil {
		return
	}
	if fate == sim.InFlight {
		in.flying = append(in.flying, flight{m, in.nodes[m.From].crashes})
		if m.Kind == consensus.OneA && !slices.Contains(in.ballots, m.Ballot) {
			in.ballots = append(in.ballots, m.Ballot)
			in.nodes[m.From].led, in.nodes[m.From].ledInLife = m.Ballot, in.nodes[m.From].crashes
		}
		return
	}
	i := slices.IndexFunc(in.flying, func(f flight) bool { return f.Message == m })
	if i < 0 {
		return
	}
	if fate == sim.Delivered {
		in.noteArrival(in.flying[i])
	}
	in.flying[i] = in.flying[len(in.flying)-1]
	in.flying = in.flying[:len(in.flying)-1]
}

// A flight is a message, and how often its sender had crashed when it left.
type flight struct {
	consensus.Message
	life int
}

// noteArrival makes a feature of a message that a ballot or a crash has overtaken.
func (in *watched) noteArrival(f flight) {
	to, from := &in.nodes[f.To], &in.nodes[f.From]
	overtaken := f.Ballot < max(to.Bal, to.led) || f.Ballot > to.Bal && f.Kind != consensus.OneA
	if to.decided || !overtaken && to.crashes == 0 && from.crashes == f.life {
		return
	}
	order := func(a, b uint32) uint64 { return uint64(cmp.Compare(a, b) + 1) }
	arrival := mix(uint64(f.Kind), order(f.Ballot, to.Bal), order(f.Ballot, to.led), flags(f.Ballot == 0, to.led == 0),
		flags(to.crashes > 0, to.led > 0 && to.ledInLife < to.crashes))
	in.add(arrivalsPool, arrival)
	in.add(lateArrivalsPool, mix(arrival, in.age(f.Ballot), order(f.Ballot, to.VBal), in.slowVotes(),
		flags(to.Voted, to.Val == f.Value, f.Voted, from.crashes > f.life, in.decided)))
}

// noteRivalry adds the features of a recovery that has other ballots to reckon with.
func (in *watched) noteRivalry(rule core.Rule) {
	if len(in.ballots) < 2 {
		return
	}
	coarse := mix(uint64(rule), uint64(min(len(in.ballots), oldest+1)), in.slowVotes(), flags(in.decided))
	var standings uint64
	for _, n := range in.nodes {
		standings += mix(in.age(n.Bal), in.age(n.VBal), flags(n.decided, n.crashes > 0))
	}
	in.add(rivalsPool, coarse)
	in.add(standingsPool, mix(coarse, standings))
	var kinds uint64
	for _, f := range in.flying {
		if f.Ballot > 0 {
			kinds |= 1 << (uint64(f.Kind)*(oldest+1) + in.age(f.Ballot))
		}
	}
	in.add(flightsPool, mix(coarse, kinds))
}

// slowVotes digests in how many slow ballots the nodes' last votes lie, and for how many values.
func (in *watched) slowVotes() uint64 {
	var ballots, values uint64
	for i, n := range in.nodes {
		before := in.nodes[:i]
		if n.VBal > 0 && !slices.ContainsFunc(before, func(o watchedNode) bool { return o.VBal == n.VBal }) {
			ballots++
		}
		if n.VBal > 0 && !slices.ContainsFunc(before, func(o watchedNode) bool { return o.VBal > 0 && o.Val == n.Val }) {
			values++
		}
	}
	return mix(ballots, values)
}

// Crashed implements sim.Watcher. The crash counts for the instances that the node has a part in.
func (w *watcher) Crashed(node int, crash sim.Crash) {
	interrupted := mix(uint64(slices.Index(fileEvents, crash.In)+1), flags(crash.Threads > 1, crash.UnsyncedData, crash.UnsyncedNames))
	for i := range w.instances {
		in := &w.instances[i]
		if n := &in.nodes[node]; n.involved {
			n.crashes++
			in.add(crashesPool, mix(interrupted, n.role(), flags(n.VBal > 0, n.led > 0, n.crashes > 1)))
		}
	}
}

// noteBreaches makes features of how far a bug has got: which invariants it broke,
// and at how many nodes. They lead from a breach to a failure that clients can see.
func (w *watcher) noteBreaches(breaches []audit.Breach) {
	var nodes [batch][audit.Invariants]uint64
	for _, b := range breaches {
		if w.instance(b.Key) != nil {
			nodes[b.Key-1][b.Invariant]++
		}
	}
	for i, counts := range nodes[:len(w.instances)] {
		var broken uint64
		for _, count := range counts {
			broken = broken<<1 | min(count, 1)
		}
		if in := &w.instances[i]; broken != 0 {
			in.add(breachesPool, mix(broken, in.slowVotes(), flags(in.decided)))
			in.add(breachSpreadPool, mix(mix(counts[:]...), in.split(), flags(in.decided)))
		}
	}
}
