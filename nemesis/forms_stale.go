package nemesis

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/plan"
)

// These forms let a node act on what is no longer true.

func (s *script) ambush() { s.ambushWith(s.stopper(&pause, &partition), s.chance(0.75)) }

// ambushWith keeps a node away until the others have acknowledged changes, while reads of those keys wait at it.
func (s *script) ambushWith(kind *Kind, atLeader bool) {
	s.findLeader()
	stale, usual := s.names[s.Nodes-1:], s.hold/20
	if atLeader {
		stale, usual = s.names[:1], s.hold/2
	}
	// A leader that is frozen in the middle of its work finds old answers when it wakes.
	// Otherwise the calls end first, so that none blocks a connection.
	busy := !kind.OnLinks && s.chance(0.3)
	if !busy {
		s.begin(plan.Step{Ambush: stale})
		s.pass(instant)
	}
	stopped := s.stop(kind, stale...)
	if atLeader {
		s.steps[stopped].Leader, s.steps[stopped].Label = stale[0], kind.Shapes[0].Name
	}
	if busy {
		s.pass(instant)
		s.begin(plan.Step{Ambush: stale})
	}
	// A leader that is cut off may go on serving the calls at other nodes, until they know of its successor.
	if atLeader && s.options.Relayed {
		s.pass(instant)
		s.await(plan.Await{Event: plan.Leads, Nodes: s.names[1:]}, s.election(), 2*s.hold)
		usual -= s.election()
	}
	s.awaitChanges(s.between(10, 40), usual, s.spread(50*time.Millisecond, 200*time.Millisecond), stale...)
	// A node that wakes behind a cut cannot learn in time that it is stale.
	if !kind.OnLinks && s.has(&partition) && s.chance(0.5) {
		s.stop(&partition, stale...)
		s.pass(instant)
	}
	s.end(stopped)
	s.pass(200 * time.Millisecond)
}

// stragglers stops a few threads of the leader in the middle of their work. They go on when it has been deposed and has
// heard of that, and act on what they had seen before. Meanwhile it is often asked for what its successor changes.
func (s *script) stragglers() {
	s.findLeader()
	stale, length := s.names[0], s.Scaled(s.hold, 1, 1.5)
	s.stall(s.between(3, 12), length, stale)
	s.pass(s.spread(s.hold/50, s.hold/8).Std())
	s.keepAway(s.stopper(&partition), stale)
	if s.pass(instant); s.chance(0.5) {
		s.begin(plan.Step{Ambush: []string{stale}})
	}
	s.awaitChanges(s.between(1, 5), s.hold/2, s.spread(instant, s.hold/20), stale)
	s.bringBack()
	s.pass(length - s.hold/2)
}

// lateNews holds the answers to a leader until it is deposed, and delivers them while reads wait at it.
func (s *script) lateNews() {
	s.findLeader()
	stale := s.names[:1]
	hold := func(way plan.Way, peers ...string) int {
		return s.begin(plan.Step{Fault: late.Name, Nodes: stale, Peers: sorted(peers), Stream: &plan.Stream{On: way}})
	}
	// With no calls of its own, the leader's open requests are those of its peers.
	if s.chance(0.8) {
		s.begin(plan.Step{Ambush: stale, Silent: true})
		s.pass(instant)
	}
	// Slow links leave many requests half done.
	speedUp := func() {}
	if s.chance(0.85) {
		speedUp = s.slowLinks()
		s.pass(s.Scaled(s.lag, 4, 10))
	}
	// Answers that come peer by peer let the newest words of one pass the oldest of another.
	peers := s.shuffled(s.names[1:])
	var answers []int
	for group := range slices.Chunk(peers, chance.Pick(s.Rand, []int{1, 1, 1, 1, 1, len(peers)})) {
		answers = append(answers, hold(plan.Received, group...))
	}
	s.pass(s.spread(s.hold/200, s.hold/6).Std())
	hold(plan.Sent, peers...)
	// A leader that is frozen does not find out that nobody answers.
	thaw := func() {}
	if s.has(&pause) && s.chance(0.8) {
		frozen := s.stop(&pause, stale...)
		thaw = func() {
			s.end(frozen)
			s.pass(s.spread(10*time.Millisecond, 100*time.Millisecond).Std())
		}
	}
	s.pass(instant)
	speedUp()
	s.begin(plan.Step{Ambush: stale})
	s.awaitChanges(s.between(1, 20), s.hold/2, s.spread(10*time.Millisecond, s.hold/8), stale...)
	thaw()
	for _, held := range answers {
		s.end(held)
		s.pass(s.spread(10*time.Millisecond, 100*time.Millisecond).Std()) // a sender whose window was full needs some round trips
	}
	s.pass(150 * time.Millisecond)
}
