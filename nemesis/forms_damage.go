package nemesis

import (
	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/plan"
)

// DamagedLeader is the form that leaves a node with damaged files in the lead, where the system lets it.
// Reads that come after it show what that node has lost.
const DamagedLeader = "damaged leader"

// mayDamage reports whether corrupt has the script's nodes for its targets.
func (s *script) mayDamage() bool {
	return s.has(&corrupt) && len(s.options.unspared(&corrupt)) == s.Nodes
}

// damagedLeader damages several files of a minority, and lets that catch up. It then leaves that minority with the only
// current logs within reach, so that one of its nodes must lead, or none.
func (s *script) damagedLeader() {
	// The first names stand for the nodes that corrupt strikes in all other episodes too.
	targets := s.options.unspared(&corrupt)
	s.Order, s.Damage = s.names, s.options.Damage
	for i, name := range lastingOrder(rowSeed, s.Nodes) {
		s.cast[i] = targets[plan.NodeIndex(name)]
	}
	few := (s.Nodes - 1) / 2
	damaged, sound := s.names[:few], s.shuffled(s.names[few:])
	for range s.turns(2, 5) {
		step := drawCorrupt(&s.Drawer, chance.Pick(s.Rand, []string{newestData, anyData, anyData}), 0)[0]
		step.Fault = corrupt.Name
		begun := s.begin(step)
		s.pass(instant)
		s.end(begun)
		s.awaitReturn(step.Nodes[0])
	}
	// The others may go on without the stale nodes. Those then make a majority with the damaged ones, but for four nodes.
	stale, current := sound[:few], sound[few:]
	s.keepAway(s.stopper(), stale...)
	s.awaitChanges(s.between(5, 50), s.election(), 0, stale...)
	s.keepAway(s.stopper(), current[:s.Nodes-max(2*few, s.Nodes/2+1)]...)
	s.pass(instant)
	s.await(plan.Await{Event: plan.Leads, Nodes: damaged}, s.election(), 2*s.hold)
	s.awaitChanges(s.between(5, 50), s.hold/10, 0)
}
