package nemesis

import (
	"slices"

	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/plan"
)

// These forms disturb a system's own actions.

// crashInAction lets an action succeed, and then crashes nodes in the middle of others, or just after them.
func (s *script) crashInAction() {
	kind := chance.Pick(s.Rand, s.actions())
	for turn := range s.turns(3, 5) {
		if kind.Action.At == leader || kind.Action.At == follower {
			s.findLeader()
		}
		if turn == 0 {
			s.complete(kind)
			continue
		}
		s.awaitChanges(s.between(2, 200), s.hold/10, 0) // so that it has work to do
		// With no calls, the only operations on files are the action's own.
		endLull, await := func() {}, s.awaitWork
		if s.chance(0.5) {
			endLull, await = s.lull(1), s.awaitFirstSteps
		}
		step, node := s.act(kind, false)
		await(node, min(s.hold/20, mostLead))
		s.crash(node)
		s.end(step)
		s.pass(instant)
		endLull()
		s.awaitReturn(node)
	}
}

// stuckAction asks for an action again and again, as an operator would, while the leader has a bare majority that is
// slow to follow. The leader then loses its term with that work undone, and is likely to win the next.
func (s *script) stuckAction() {
	kind := chance.Pick(s.Rand, s.actions())
	s.findLeader()
	s.complete(kind)
	s.awaitChanges(s.between(1, 10), s.hold/10, 0)
	s.findLeader()
	s.keepAway(s.stopper(), s.names[s.Nodes/2+1:]...)
	limps := s.limp(s.present()[1:])
	s.pass(s.Scaled(s.hold, 0.02, 0.15))
	for range s.turns(2, 4) {
		s.act(kind, false)
		s.pass(s.Scaled(s.hold, 0.1, 0.35))
	}
	silenced := s.stop(s.stopper(&partition, &pause), s.names[0])
	s.pass(s.Scaled(s.hold, 0.3, 0.6))
	s.end(silenced)
	s.end(limps)
	s.awaitChanges(s.between(1, 20), s.election(), 0)
}

// limp holds up a part of what some followers do for n1, so that they may go on answering its heartbeats.
// A run that cannot do that stops them.
func (s *script) limp(followers []string) (step int) {
	switch {
	case s.has(&late) && (!s.has(&stallThreads) || s.chance(0.7)):
		return s.begin(plan.Step{Fault: late.Name, Nodes: s.names[:1], Peers: followers, Stream: &plan.Stream{On: plan.Sent, One: true}})
	case s.has(&stallThreads):
		return s.stall(1+s.IntN(2), s.hold, followers...)
	}
	return s.stop(s.stopper(&partition, &pause), followers...)
}

// actions lists those that a script can start on any node.
func (s *script) actions() []*Kind {
	return slices.DeleteFunc(slices.Clone(s.kinds), func(kind *Kind) bool { return kind.Action == nil })
}

// someActions draws up to three, in any order.
func (s *script) someActions() []*Kind {
	actions := s.actions()
	s.Shuffle(len(actions), func(i, j int) { actions[i], actions[j] = actions[j], actions[i] })
	return actions[:1+s.IntN(min(len(actions), 3))]
}

// actors lists the nodes at which an action may aim, while the first of those that are present leads.
func (s *script) actors(kind *Kind) []string {
	switch nodes := s.present(); kind.Action.At {
	case leader:
		return nodes[:1]
	case follower:
		return nodes[len(nodes)-1:]
	default:
		return nodes
	}
}

// act starts an action, and returns its step and a node that works on it. With wait, it runs to its end.
func (s *script) act(kind *Kind, wait bool) (step int, node string) {
	nodes := s.actors(kind)
	if kind.Action.At == one {
		nodes = s.shuffled(nodes)[:1]
	}
	return s.begin(plan.Step{Fault: kind.Name, Nodes: nodes, Wait: wait}), chance.Pick(s.Rand, nodes)
}

// complete runs an action to its end.
func (s *script) complete(kind *Kind) {
	step, _ := s.act(kind, true)
	s.pass(instant)
	s.end(step)
}
