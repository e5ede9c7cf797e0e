package nemesis

import (
	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/plan"
)

// These forms look for what a node fails to store, or to recover.

// storm crashes nodes many times over: one node, each in turn, whoever leads, or any. Most crashes strike a system at
// work, and some a node that is still recovering.
func (s *script) storm() {
	victim := chance.Pick(s.Rand, []func(turn int) []string{
		func(int) []string { return s.names[:1] },
		func(turn int) []string { return s.names[turn%s.Nodes:][:1] },
		func(int) []string { return []string{s.awaitLeader(s.names, s.spread(instant, s.hold/10).Std())} },
		func(int) []string { return s.shuffled(s.names)[:s.between(1, s.Nodes)] },
	})
	for turn := range s.turns(4, 8) {
		nodes := victim(turn)
		if len(nodes) == 1 && s.chance(0.2) {
			s.crashUnseen(nodes[0])
		} else {
			s.crash(nodes...)
		}
		if s.chance(0.2) {
			s.awaitWork(nodes[0], s.hold/8)
			s.crash(nodes...)
		}
		s.awaitReturn(nodes[0])
	}
}

// blackout crashes all nodes in one instant, so that no copy is left to hide a loss behind.
// A majority comes back first, often without the leader, and may crash again while it recovers.
// The others often return just as the new leader goes, so that what they remember is weighed against what the majority did.
func (s *script) blackout() {
	s.findLeader()
	s.keepAway(s.stopper(&kill, &power), s.names...)
	s.pass(instant)
	order := s.names
	if s.chance(0.5) {
		order = s.shuffled(order)
	}
	s.keepAway(nil, order[:(s.Nodes-1)/2]...)
	if s.chance(0.4) {
		s.awaitWork(s.present()[0], s.hold/4)
		s.crash(s.present()...)
	}
	s.awaitChanges(s.between(1, 20), restartTime+s.election(), 0)
	if len(s.away) > 0 && s.chance(0.7) {
		s.replaceLeader()
	}
}

// crashAtFile crashes the node that is first to make some operation on a file, and at times all others with it.
func (s *script) crashAtFile() {
	for range s.turns(2, 4) {
		await := plan.Await{Nodes: s.names, As: s.names[0]}
		await.Event, await.Count = s.fileEvent(20)
		s.await(await, s.hold/8, s.hold/2)
		s.crash(chance.Pick(s.Rand, [][]string{s.names[:1], s.names[:1], s.names})...)
		s.awaitReturn(s.names[0])
	}
}

// crashAtLine crashes the node that is first to log, then or just after. What a calm system logs is mostly some chore of its own.
func (s *script) crashAtLine() {
	for range s.turns(2, 4) {
		s.await(plan.Await{Event: plan.LogLine, Pattern: anyLine, Nodes: s.names, As: s.names[0]}, s.hold/8, s.hold/2)
		if s.chance(0.6) {
			s.awaitFirstSteps(s.names[0], s.hold/50)
		}
		s.crash(s.names[0])
		s.awaitReturn(s.names[0])
	}
}

// mostMissed bounds the changes that a node which is kept away is meant to miss.
const mostMissed = 10_000

// catchingUp keeps a follower away for so many changes that it may need a snapshot, and strikes it or the leader while it
// catches up. Then the leader goes, so that the follower's state counts.
func (s *script) catchingUp() {
	s.findLeader()
	laggard := s.names[s.Nodes-1]
	s.keepAway(s.stopper(&kill, &partition), laggard)
	s.pass(instant)
	s.await(plan.Await{Event: plan.Change, Count: s.between(200, mostMissed)}, s.hold/2, s.hold)
	if actions := s.actions(); len(actions) > 0 && s.Nodes > 2 && s.chance(0.5) {
		step, _ := s.act(chance.Pick(s.Rand, actions), false)
		s.pass(actionLength)
		s.end(step)
	}
	s.bringBack()
	for range s.IntN(3) {
		if s.chance(0.5) {
			s.pass(instant)
			s.await(plan.Await{Event: plan.Ready, Nodes: []string{laggard}}, restartTime/2, s.hold)
		}
		s.awaitWork(laggard, s.hold/4)
		s.crash(chance.Pick(s.Rand, []string{laggard, laggard, s.names[0]}))
	}
	s.awaitReturn(laggard)
	s.pass(s.Scaled(s.hold, 0.05, 0.25))
	if s.Nodes > 2 {
		s.replaceLeader()
	}
}
