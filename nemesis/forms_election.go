package nemesis

import (
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// These forms look for elections that the wrong node wins, or that lose what was committed.

// succession strikes one leader after another as it is elected, and brings back the one before. By turns, a leader has
// told nobody of its term, and has had a few rounds of messages. That leaves logs with rival entries of several terms,
// as in figure 8 of the Raft paper.
func (s *script) succession() {
	s.findLeader()
	if s.chance(0.8) {
		s.slowLinks()
	}
	// A leader that is cut off goes on taking entries that nobody else has.
	deposed, kind := s.names[0], s.stopper(&partition)
	for turn := range s.turns(2, 4) {
		// Few others leave no choice of voters.
		others := s.shuffled(without(s.present(), deposed))
		s.keepAway(kind, append(others[:s.IntN(max((s.Nodes-1)/2, 1))], deposed)...)
		if voters := without(s.present(), s.lastReturned()...); turn%2 == 1 && len(voters) > 0 && s.has(&kill, &power) && s.chance(0.7) {
			s.crash(voters...) // what was on its way to them is lost
		}
		after := time.Duration(0)
		if turn%2 == 1 || s.chance(0.2) {
			after = s.Scaled(s.lag, 1, 10)
		}
		deposed, kind = s.awaitLeader(s.present(), after), s.stopper()
	}
	s.keepAway(kind, deposed)
	s.awaitChanges(s.between(1, 20), s.election(), 0, deposed)
}

// lastReturned lists the nodes that have come back at this moment.
func (s *script) lastReturned() (nodes []string) {
	for _, step := range s.steps {
		switch {
		case step.Fault == "" || step.For == 0 || step.End().Std() != s.now:
		case step.OnLinks():
			nodes = append(nodes, step.Links[0].From...)
		default:
			nodes = append(nodes, step.Nodes...)
		}
	}
	return nodes
}

// secondVote restarts the voters of an election before they hear from the winner, and lets a rival ask them again.
func (s *script) secondVote() {
	s.findLeader()
	endLull, endSlowness := s.lull(0.8), s.slowLinks()
	if s.has(&partition) && s.chance(0.15) {
		s.crashBetweenRivals(endLull)
		return
	}
	// The rival must hear nothing of the election, and keep its term. One that is down also comes back
	// with no connection that leads to a voter's former life, and would swallow its first request.
	rival, thaw := s.names[s.Nodes-1], func() {}
	if s.has(&pause) && s.has(&partition) && s.chance(0.3) {
		s.keepAway(&partition, rival)
		frozen := s.stop(&pause, rival)
		thaw = func() { s.end(frozen) }
	} else {
		s.keepAway(s.stopper(&kill, &power), rival)
	}
	voters := s.present()
	s.crash(voters...)
	winner := s.awaitLeader(voters, 0)
	endLull()
	thaw()
	// A winner that is cut off takes entries under its term.
	s.keepAway(s.stopper(&partition), winner)
	// The rival gets a head start, since a voter that stood itself would begin a new term.
	down := s.stop(s.stopper(&kill, &power), without(voters, winner)...)
	s.pass(s.Scaled(s.hold, 0.05, 0.2))
	s.end(down)
	endSlowness()
	s.awaitChanges(s.between(5, 50), restartTime+s.election(), 0, winner)
}

// crashBetweenRivals parts the followers in two, so that the former leader has the casting vote, and keeps crashing it.
func (s *script) crashBetweenRivals(endLull func()) {
	s.begin(plan.Step{Fault: partition.Name, Links: bridge(s.names)})
	s.crash(s.names[0])
	s.awaitLeader(s.names[1:], 0)
	endLull()
	for range s.turns(2, 3) {
		s.crashUnseen(s.names[0])
		s.awaitWork(s.names[0], s.hold/4)
	}
	s.awaitChanges(s.between(5, 50), restartTime+s.election(), 0)
}

// staleMajority leaves a minority behind, stops the others, and lets the minority seek votes before just enough of
// those come back. If the old leader is in the minority, its log is long as well as stale.
func (s *script) staleMajority() {
	s.findLeader()
	few := max((s.Nodes-1)/2, 1)
	stale, usual := s.names[s.Nodes-few:], s.hold/20
	if s.chance(0.5) {
		stale, usual = s.names[:few], s.hold/2
	}
	s.keepAway(s.stopper(), stale...)
	s.awaitChanges(s.between(1, 50), usual, 0, stale...)
	others := s.shuffled(s.present())
	s.keepAway(s.stopper(), others...)
	s.pass(s.Scaled(s.hold, 0.05, 0.5))
	s.keepAway(nil, others[s.Nodes/2+1-few:]...)
	s.awaitChanges(s.between(5, 50), s.hold/2, 0)
}

// strayTail cuts off a leader, which goes on taking entries that nobody else has. Its successor takes only a few, so the
// stray log is often the longer one. The old leader then returns to seek votes, or to nodes that have just run an action,
// and so may have only a snapshot to repair it with.
func (s *script) strayTail() {
	s.findLeader()
	deposed := s.names[0]
	s.keepAway(&partition, deposed)
	s.awaitLeader(s.present(), 0)
	s.awaitChanges(s.between(1, 5), s.hold/40, 0, deposed)
	if len(s.actions()) == 0 || s.chance(0.5) {
		s.replaceLeader()
		return
	}
	endLull := s.lull(0.5)
	for _, kind := range s.someActions() {
		step := s.begin(plan.Step{Fault: kind.Name, Nodes: s.actors(kind), Wait: true})
		s.pass(instant)
		s.end(step)
	}
	endLull()
	s.bringBack()
	s.pass(s.Scaled(s.hold, 0.1, 0.3))
}

// replaceLeader keeps the leader away, and in that moment brings back the nodes that were. They vote before it can repair them.
func (s *script) replaceLeader() {
	leader := s.present()[0]
	s.await(plan.Await{Event: plan.Leads, Nodes: s.present(), As: leader}, instant, s.hold/2)
	s.keepAway(s.stopper(), leader)
	s.awaitChanges(s.between(5, 50), s.election(), 0, leader)
}
